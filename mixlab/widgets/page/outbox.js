// Get each message to the kernel once and in order, through a lost connection or a reload.

function randomHex() {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

// Numbers the messages, and holds each until the kernel has answered it.
class Outbox {
  constructor(model) {
    this.model = model;
    this.browser = randomHex();
    this.count = 0;
    this.unanswered = [];
    this.storagePrefix = null;
  }

  // `key` is the data-sends of the control that the message comes from.
  send(message, key = null, buffers = []) {
    this.count += 1;
    const numbered = { ...message, browser: this.browser, number: this.count };
    this.unanswered.push({ key, message: numbered, buffers });
    this.store();
    this.transmit(numbered, buffers);
  }

  ping() {
    this.transmit({ action: "ping", browser: this.browser, sent: this.count });
  }

  transmit(message, buffers = []) {
    try {
      this.model.send(message, undefined, buffers);
    } catch {
      // A dead kernel refuses at once. The heartbeat tells the user.
    }
  }

  lastFrom(key) {
    return this.unanswered.findLast((entry) => entry.key === key)?.message;
  }

  takeAnswers() {
    const last = this.model.get("answered")[this.browser] ?? 0;
    this.unanswered = this.unanswered.filter((entry) => entry.message.number > last);
    this.store();
  }

  lacksAnswerUpTo(number) {
    return this.unanswered.some((entry) => entry.message.number <= number);
  }

  // The kernel passes over what it has had, and then sends the whole page again.
  catchUp() {
    for (const { message, buffers } of this.unanswered) this.transmit(message, buffers);
    this.send({ action: "hello", wants_page: true });
  }

  // A restarted app opens a new tab, which would not see this one's sessionStorage.
  store() {
    if (!this.storagePrefix) return;
    const name = this.storagePrefix + this.browser;
    const edits = this.unanswered.filter((entry) => "was" in entry.message);
    try {
      if (edits.length) localStorage.setItem(name, JSON.stringify(edits));
      else localStorage.removeItem(name);
    } catch {
      // The storage is full or forbidden. The edits still reach a kernel that answers.
    }
  }

  // Send the edits that earlier pages on this study could not deliver.
  // The kernel takes such an edit only if its box still holds what it did before.
  takeOver(study) {
    if (!study || this.storagePrefix) return;
    this.storagePrefix = `mixlab ${JSON.stringify(study)} `;
    for (const { key, message } of takeStored(this.storagePrefix)) {
      this.send({ ...message, repeated: true }, key);
    }
  }
}

function takeStored(prefix) {
  const edits = [];
  try {
    for (const name of Object.keys(localStorage)) {
      if (!name.startsWith(prefix)) continue;
      const stored = localStorage.getItem(name);
      localStorage.removeItem(name);
      edits.push(...JSON.parse(stored));
    }
  } catch {
    // The storage is forbidden, so nothing was kept in it.
  }
  return edits;
}
