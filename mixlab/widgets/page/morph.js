// Make the page match new HTML, and keep the focus, the typing and the open folds.

function keyOf(node) {
  if (node.nodeType !== Node.ELEMENT_NODE) return node.nodeName;
  return [node.nodeName, node.classList[0], node.dataset.key, node.dataset.sends].join("|");
}

// `isTheUsers(control)` says that its value is newer than the HTML.
function morphChildren(parent, wanted, isTheUsers) {
  let next = parent.firstChild;
  for (const child of [...wanted.childNodes]) {
    const key = keyOf(child);
    let match = next;
    while (match && keyOf(match) !== key) match = match.nextSibling;
    if (!match) {
      parent.insertBefore(child, next);
      continue;
    }
    removeBetween(next, match);
    next = match.nextSibling;
    morph(match, child, isTheUsers);
  }
  removeBetween(next, null);
}

function removeBetween(first, end) {
  while (first !== end) {
    const following = first.nextSibling;
    first.remove();
    first = following;
  }
}

function morph(node, wanted, isTheUsers) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.data !== wanted.data) node.data = wanted.data;
    return;
  }
  const isControl = node.matches("input, select, textarea");
  const keepsItsValue = isControl && isTheUsers(node);
  const value = keepsItsValue ? node.value : wanted.value;
  const isTicked = keepsItsValue ? node.checked : wanted.checked;
  if (node.matches("details")) wanted.open = node.open;
  morphAttributes(node, wanted);
  // What is being worked out anew stays in place, faded, so that the page does not jump.
  if (!("waiting" in wanted.dataset)) morphChildren(node, wanted, isTheUsers);
  if (isControl && node.type !== "file") {
    if (node.value !== value) node.value = value;
    if (node.type === "checkbox") node.checked = isTicked;
  }
}

function morphAttributes(node, wanted) {
  for (const name of node.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
}
