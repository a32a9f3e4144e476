// Show the kernel's HTML, and send it what the user does. A control's data-sends is its message.

const PAUSE_IN_TYPING_MS = 1000;
const HEARTBEAT_MS = 2000;
const MISSED_HEARTBEATS = 3;
// Jupyter's server drops the connection at a message of 10 MiB.
const LARGEST_UPLOAD = 10_000_000;
const LOST =
  "The connection is lost, or the program behind this page is busy. What you type now is kept " +
  "until it answers again. If it was stopped, start it again and reload this page.";

function randomHex() {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

// Voilà ends a page's kernel with a request that needs this cookie, but it never sets the cookie.
function letVoilaEndItsKernel() {
  if (!/\b_xsrf=/.test(document.cookie)) {
    document.cookie = `_xsrf=${randomHex()}; path=/; SameSite=Strict`;
  }
}

function saveFile(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content]));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function valueOf(control) {
  if (control.type !== "checkbox") return control.value;
  return control.checked !== "inverted" in control.dataset;
}

// Numbers the messages, and holds each edit until the kernel has answered it.
class Outbox {
  constructor(model) {
    this.model = model;
    this.browser = randomHex();
    this.count = 0;
    this.unanswered = [];
    this.storageKey = null;
  }

  send(message, key = null, buffers = []) {
    this.count += 1;
    const numbered = { ...message, browser: this.browser, number: this.count };
    this.unanswered.push({ key, message: numbered });
    this.store();
    this.model.send(numbered, undefined, buffers);
  }

  isWaiting(key) {
    return this.unanswered.some((entry) => entry.key === key);
  }

  takeAnswers() {
    const last = this.model.get("answered")[this.browser] ?? 0;
    this.unanswered = this.unanswered.filter((entry) => entry.message.number > last);
    this.store();
  }

  edits() {
    return this.unanswered.filter((entry) => "was" in entry.message);
  }

  store() {
    if (this.storageKey) sessionStorage.setItem(this.storageKey, JSON.stringify(this.edits()));
  }

  // The kernel takes a repeated edit only if its box still holds what it did before.
  repeat(edits) {
    for (const { key, message } of edits) this.send({ ...message, repeated: true }, key);
  }

  // Edits that the page had not got rid of before it was reloaded.
  takeOver(study) {
    if (!study || this.storageKey) return;
    this.storageKey = `mixlab ${study}`;
    this.repeat(JSON.parse(sessionStorage.getItem(this.storageKey) ?? "[]"));
  }
}

class Page {
  constructor(model, el) {
    this.model = model;
    this.el = el;
    this.outbox = new Outbox(model);
    this.typing = null; // the box whose text has not been sent yet
    this.typingTimer = null;
    this.slider = null; // the slider whose last move has not been sent yet
    this.missed = 0;
    el.classList.add("mixlab", "mixlab-page");
    el.dataset.lmSuppressShortcuts = "true";
    el.innerHTML =
      '<div></div><div class="strip"><p class="note alarm" role="alert" hidden></p><div></div></div>';
    this.body = el.firstChild;
    [this.lostNote, this.strip] = el.lastChild.children;
    this.lostNote.textContent = LOST;
  }

  show() {
    this.outbox.takeAnswers();
    const stage = this.body.querySelector("main")?.dataset.key;
    this.fill(this.body, this.model.get("html"));
    this.showStrip();
    this.el.ariaBusy = String(this.outbox.unanswered.length > 0);
    const isNewStage = stage && stage !== this.body.querySelector("main")?.dataset.key;
    if (isNewStage && this.el.getBoundingClientRect().top < 0) this.el.scrollIntoView();
    this.outbox.takeOver(this.body.querySelector("[data-study]")?.dataset.study);
    this.sendSlider();
  }

  showStrip() {
    this.fill(this.strip, this.model.get("strip"));
  }

  fill(element, html) {
    const template = document.createElement("template");
    template.innerHTML = html;
    morphChildren(element, template.content, (control) => this.isTheUsers(control));
  }

  isTheUsers(control) {
    const isUnsent = control === this.typing || control === this.slider;
    return isUnsent || this.outbox.isWaiting(control.dataset.sends);
  }

  send(control, more = {}, buffers = []) {
    const key = control.dataset.sends;
    this.el.ariaBusy = "true";
    this.outbox.send({ ...JSON.parse(key), ...more }, key, buffers);
  }

  sendValue(control, more = {}) {
    const key = control.dataset.sends;
    const message = { value: valueOf(control), ...more };
    if (JSON.parse(key).action === "set") {
      const earlier = this.outbox.unanswered.findLast((entry) => entry.key === key);
      message.was = earlier ? earlier.message.value : JSON.parse(control.dataset.was);
    }
    this.send(control, message);
  }

  // Whatever else the user does comes after what they typed.
  sendTyping(more = {}) {
    clearTimeout(this.typingTimer);
    const control = this.typing;
    this.typing = null;
    if (control) this.sendValue(control, more);
  }

  // One move at a time, so that a slow answer does not pile them up.
  sendSlider() {
    const control = this.slider;
    if (!control || this.outbox.isWaiting(control.dataset.sends)) return;
    this.slider = null;
    this.sendValue(control);
  }

  onInput(control) {
    if (control.type === "range") {
      this.slider = control;
      this.sendSlider();
    } else if (control.matches("textarea, [type=text]")) {
      if (this.typing !== control) this.sendTyping();
      this.typing = control;
      clearTimeout(this.typingTimer);
      if ("was" in control.dataset) {
        const send = () => this.sendTyping({ unfinished: true });
        this.typingTimer = setTimeout(send, PAUSE_IN_TYPING_MS);
      }
    }
  }

  async onChange(control) {
    this.sendTyping();
    if (control.matches("select, [type=checkbox]")) this.sendValue(control);
    if (control.type !== "file" || !control.files.length) return;
    const file = control.files[0];
    const isTooLarge = file.size > LARGEST_UPLOAD;
    this.el.ariaBusy = "true";
    const buffers = isTooLarge ? [] : [await file.arrayBuffer()];
    control.value = ""; // or the same file, corrected, could not be chosen again
    this.send(control, { name: file.name, too_large: isTooLarge }, buffers);
  }

  onClick(event) {
    const button = event.target.closest("button[data-sends]");
    if (!button) return;
    this.sendTyping();
    // The second click of a double click would hit the row that has moved up.
    const isRepeat = event.detail > 1 && !("repeats" in button.dataset);
    if (!isRepeat && !button.closest("[data-waiting]")) this.send(button);
  }

  onPaste(event) {
    const cell = event.target.dataset?.cell;
    const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
    if (!cell || !/[\t\n]/.test(text)) return;
    event.preventDefault();
    this.sendTyping();
    const [row, column] = JSON.parse(cell);
    this.el.ariaBusy = "true";
    this.outbox.send({ action: "paste", row, column, text, was: null });
  }

  onKey(event) {
    const cell = event.target.dataset?.cell;
    const step = { Enter: event.shiftKey ? -1 : 1, ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!cell || !step || event.isComposing) return;
    event.preventDefault();
    this.sendTyping();
    const [row, column] = JSON.parse(cell);
    const next = this.body.querySelector(`[data-cell="[${row + step}, ${column}]"]`);
    next?.focus();
    next?.select();
  }

  onMessage(message, buffers) {
    this.heard();
    if (message.download && message.browser === this.outbox.browser) {
      saveFile(message.download, buffers[0]);
    }
  }

  heard() {
    const wasLost = !this.lostNote.hidden;
    this.missed = 0;
    this.setLost(false);
    if (wasLost) {
      this.outbox.repeat(this.outbox.edits());
      this.outbox.send({ action: "hello" });
    }
  }

  setLost(isLost) {
    this.lostNote.hidden = !isLost;
    this.el.classList.toggle("lost", isLost);
  }

  beat() {
    if (document.hidden || !this.el.offsetParent) return;
    this.setLost(this.missed >= MISSED_HEARTBEATS);
    this.missed += 1;
    try {
      this.model.send({ action: "ping" });
    } catch {
      // A dead kernel refuses at once, and that counts as a missed beat.
    }
  }
}

function render({ model, el }) {
  const page = new Page(model, el);
  letVoilaEndItsKernel();
  model.on("change:html", () => page.show());
  model.on("change:answered", () => page.show());
  model.on("change:strip", () => page.showStrip());
  model.on("msg:custom", (message, buffers) => page.onMessage(message, buffers));
  el.addEventListener("input", (event) => page.onInput(event.target));
  el.addEventListener("change", (event) => page.onChange(event.target));
  el.addEventListener("focusout", () => page.sendTyping());
  el.addEventListener("click", (event) => page.onClick(event));
  el.addEventListener("paste", (event) => page.onPaste(event));
  el.addEventListener("keydown", (event) => page.onKey(event));
  const beforeLeaving = () => page.sendTyping();
  window.addEventListener("beforeunload", beforeLeaving, { capture: true });
  const heartbeat = setInterval(() => page.beat(), HEARTBEAT_MS);
  page.outbox.send({ action: "hello" });
  page.show();
  return () => {
    clearInterval(heartbeat);
    window.removeEventListener("beforeunload", beforeLeaving, { capture: true });
  };
}

export default { render };
