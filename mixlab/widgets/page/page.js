// Show the kernel's HTML, and send it what the user does. A control's data-sends is its message.

const PAUSE_IN_TYPING_MS = 1000;
const HEARTBEAT_MS = 2000;
const MISSED_HEARTBEATS = 3;
// Jupyter's server drops the connection at a message of 10 MiB.
const LARGEST_UPLOAD = 10_000_000;
const DOWNLOAD_LIFETIME_MS = 60_000;
const LOST =
  "The connection is lost, or the program behind this page is busy. What you type now is kept " +
  "until it answers again. ";
const RESTART_APP = "If it was stopped, start it again and reload this page.";
const RESTART_NOTEBOOK = "If it was stopped, run this cell again, or reload the page if it has none.";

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
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_LIFETIME_MS);
}

function valueOf(control) {
  if (control.type !== "checkbox") return control.value;
  const isInverted = "inverted" in control.dataset;
  return isInverted ? !control.checked : control.checked;
}

class Page {
  constructor(model, el) {
    this.model = model;
    this.el = el;
    this.outbox = new Outbox(model);
    this.typing = null; // the box whose text has not been sent yet
    this.typingTimer = null;
    this.slider = null; // the slider whose last move has not been sent yet
    this.missed = 0; // heartbeats since the kernel was last heard
    this.caughtUpTo = 0; // the last message that has been sent a second time
    this.isPressing = false;
    el.classList.add("mixlab", "mixlab-page");
    el.dataset.lmSuppressShortcuts = "true";
    el.innerHTML =
      '<div></div><div class="strip"><p class="note alarm" role="alert" hidden></p><div></div></div>';
    this.body = el.firstChild;
    [this.lostNote, this.strip] = el.lastChild.children;
  }

  get isLost() {
    return !this.lostNote.hidden;
  }

  get stage() {
    return this.body.querySelector("main")?.dataset.key;
  }

  get study() {
    return this.body.querySelector("[data-study]")?.dataset.study;
  }

  show() {
    if (this.isPressing) return;
    this.outbox.takeAnswers();
    const stage = this.stage;
    const hadFocus = this.el.contains(document.activeElement);
    this.fill(this.body, this.model.get("html"));
    this.showStrip();
    if (stage && stage !== this.stage) this.enterStage(hadFocus);
    if (stage !== this.stage) this.showResultColumns();
    this.outbox.takeOver(this.study);
    this.sendSlider();
    this.el.ariaBusy = String(this.outbox.unanswered.length > 0);
  }

  showStrip() {
    if (!this.isPressing) this.fill(this.strip, this.model.get("strip"));
  }

  fill(element, html) {
    morphInto(element, html, (control) => this.isTheUsers(control));
  }

  // The button that led here may be gone, and the keyboard needs a place to go on from.
  enterStage(hadFocus) {
    if (this.el.getBoundingClientRect().top < 0) this.el.scrollIntoView();
    if (hadFocus) this.body.querySelector("[aria-current]")?.focus({ preventScroll: true });
  }

  // In a wide table they stand at the far right.
  showResultColumns() {
    const last = [...this.body.querySelectorAll("th.result")].pop();
    const table = last?.closest(".scrolls");
    if (!table) return;
    const hidden = last.getBoundingClientRect().right - table.getBoundingClientRect().right;
    table.scrollLeft += Math.max(hidden, 0);
  }

  // A press sends what was typed, and the answer could move the button away before its release.
  onPress(event) {
    if (event.button !== 0) return;
    this.isPressing = Boolean(event.target.closest("button:enabled, summary, .tick, .button"));
  }

  onRelease() {
    if (!this.isPressing) return;
    this.isPressing = false;
    setTimeout(() => this.show()); // after the click
  }

  isTheUsers(control) {
    const isUnsent = control === this.typing || control === this.slider;
    return isUnsent || this.isWaiting(control);
  }

  isWaiting(control) {
    return this.outbox.lastFrom(control.dataset.sends) !== undefined;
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
      const earlier = this.outbox.lastFrom(key);
      message.was = earlier ? earlier.value : JSON.parse(control.dataset.was);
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
    if (!control || this.isWaiting(control)) return;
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
    // A button that is out of date may mean another row by now. A file is always made afresh.
    const isOutdated = this.isLost || button.closest("[data-waiting]");
    const isDownload = JSON.parse(button.dataset.sends).action === "download";
    if (!isRepeat && (isDownload || !isOutdated)) this.send(button);
  }

  onPaste(event) {
    const cell = event.target.dataset?.cell;
    const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
    if (!cell || !/[\t\n]/.test(text)) return;
    event.preventDefault();
    this.sendTyping();
    const [row, column] = JSON.parse(cell);
    this.el.ariaBusy = "true";
    this.outbox.send({ action: event.target.dataset.paste, row, column, text, was: null });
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
    if (message.browser !== this.outbox.browser) return;
    if (message.download) saveFile(message.download, buffers[0]);
    else this.onHeartbeat(message.sent);
  }

  // Messages keep their order, so one that went before the ping and has no answer was lost.
  onHeartbeat(sent) {
    const hasGap = !this.isPressing && this.outbox.lacksAnswerUpTo(sent);
    const wasLost = this.isLost;
    this.missed = 0;
    this.setLost(false);
    if (wasLost || (hasGap && sent > this.caughtUpTo)) {
      this.caughtUpTo = this.outbox.count;
      this.outbox.catchUp();
    }
  }

  setLost(isLost) {
    if (isLost === this.isLost) return;
    this.lostNote.textContent = LOST + (this.study ? RESTART_APP : RESTART_NOTEBOOK);
    this.lostNote.hidden = !isLost;
    this.el.classList.toggle("lost", isLost);
  }

  beat() {
    if (document.hidden || !this.el.offsetParent) return;
    if (this.missed >= MISSED_HEARTBEATS) this.setLost(true);
    this.missed += 1;
    this.outbox.ping();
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
  el.addEventListener("pointerdown", (event) => page.onPress(event));
  el.addEventListener("click", (event) => page.onClick(event));
  el.addEventListener("paste", (event) => page.onPaste(event));
  el.addEventListener("keydown", (event) => page.onKey(event));
  const removal = new AbortController();
  const whileShown = { capture: true, signal: removal.signal };
  window.addEventListener("beforeunload", () => page.sendTyping(), whileShown);
  for (const ending of ["pointerup", "pointercancel", "contextmenu"]) {
    window.addEventListener(ending, () => page.onRelease(), whileShown);
  }
  const heartbeat = setInterval(() => page.beat(), HEARTBEAT_MS);
  page.outbox.send({ action: "hello" });
  page.show();
  return () => {
    page.sendTyping();
    clearInterval(heartbeat);
    removal.abort();
  };
}

export default { render };
