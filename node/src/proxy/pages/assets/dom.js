// Building and updating elements. A string only ever becomes a text node, never markup.

/** @typedef {Node | string} Child */
/** @typedef {Record<string, string | number>} Attributes */

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/** @param {string} tag @param {Attributes} attributes @param {Child[]} children */
export function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/** @param {string} tag @param {Attributes} attributes @param {Child[]} children */
export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {Element} element @param {Attributes} attributes @param {Child[]} children */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/** @param {string} id @param {Child[]} children */
export function show(id, ...children) {
  patch(byId(id), children);
}

/**
 * Leaves alone what has not changed, so that a selection or a screen reader's place survives an update.
 * @param {Element} parent @param {Child[]} children
 */
export function patch(parent, children) {
  const before = [...parent.childNodes];
  children.forEach((child, index) => {
    const old = before[index];
    const fresh = typeof child === "string" ? new Text(child) : child;
    if (!old) parent.append(fresh);
    else if (old instanceof Element && old.cloneNode().isEqualNode(fresh.cloneNode()))
      patch(old, [...fresh.childNodes]);
    else if (!old.isEqualNode(fresh)) old.replaceWith(fresh);
  });
  for (const old of before.slice(children.length)) old.remove();
}
