// Make the page match new HTML, and keep the focus, the typing and the open folds.

// `isTheUsers(control)` says that its value is newer than the HTML.
function morphInto(element, html, isTheUsers) {
  const template = document.createElement("template");
  template.innerHTML = html;
  const focused = document.activeElement;
  const twin = twinOf(focused, element, template.content);
  // These stand for each other, however many of their kind come or go around them.
  const focusPath = new Set(twin ? [...pathTo(focused, element), ...pathTo(twin, null)] : []);
  morphChildren(element, template.content, { isTheUsers, focusPath });
  if (twin?.isConnected) twin.focus({ preventScroll: true });
}

// The control in `wanted` that sends the same message, if there is one.
function twinOf(control, element, wanted) {
  const sends = control?.dataset?.sends;
  if (!sends) return undefined;
  const isAlike = (other) => other.dataset.sends === sends;
  const alikeIn = (root) => [...root.querySelectorAll("[data-sends]")].filter(isAlike);
  return alikeIn(wanted)[alikeIn(element).indexOf(control)];
}

function pathTo(node, root) {
  return node === root ? [] : [node, ...pathTo(node.parentElement, root)];
}

function keyOf(node, focusPath) {
  if (node.nodeType !== Node.ELEMENT_NODE) return node.nodeName;
  const { key, sends } = node.dataset;
  if (focusPath.has(node)) return ["focus", node.nodeName, key].join("|");
  return [node.nodeName, node.classList[0], key, sends].join("|");
}

// No node is moved, since that would close its menu and take its focus.
function morphChildren(parent, wanted, context) {
  const keyFor = (node) => keyOf(node, context.focusPath);
  const present = [...parent.childNodes];
  const children = [...wanted.childNodes];
  const surplus = new Map(); // by key, how many more nodes there are than are wanted
  const count = (node, change) => {
    const key = keyFor(node);
    surplus.set(key, (surplus.get(key) ?? 0) + change);
  };
  for (const node of present) count(node, 1);
  for (const child of children) count(child, -1);
  for (const child of children) {
    const isMatch = (node) => keyFor(node) === keyFor(child);
    while (present.length && !isMatch(present[0])) {
      const isSpare = surplus.get(keyFor(present[0])) > 0;
      if (!isSpare && !context.focusPath.has(child)) break;
      if (!present.some(isMatch)) break;
      count(present[0], -1);
      present.shift().remove();
    }
    if (present.length && isMatch(present[0])) {
      morph(present.shift(), child, context);
    } else {
      count(child, 1);
      parent.insertBefore(child, present[0] ?? null);
    }
  }
  for (const node of present) node.remove();
}

function morph(node, wanted, context) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.data !== wanted.data) node.data = wanted.data;
  } else if (node.matches("input:not([type=file]), select, textarea")) {
    morphControl(node, wanted, context);
  } else {
    if (node.matches("details")) wanted.open = node.open;
    morphAttributes(node, wanted);
    // What is being worked out anew stays in place, faded, so that the page does not jump.
    if (!("waiting" in wanted.dataset)) morphChildren(node, wanted, context);
  }
}

function morphControl(node, wanted, context) {
  const { value, checked } = context.isTheUsers(node) ? node : wanted;
  // Tab selects a box's text. If that selection were lost, typing would add to the text.
  const isSelected = node.selectionStart === 0 && node.selectionEnd === node.value.length;
  const before = node.value;
  morphAttributes(node, wanted);
  morphChildren(node, wanted, context);
  if (node.value !== value) node.value = value;
  if (node.type === "checkbox") node.checked = checked;
  if (isSelected && value !== before && node === document.activeElement) node.select();
}

function morphAttributes(node, wanted) {
  for (const name of node.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
}
