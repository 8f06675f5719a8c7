// Brings an element's contents into line with new HTML, and keeps what the user is doing there: the focus, text that
// is being typed, a slider that is being dragged, and sections that were unfolded.

export function morph(element, html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  patchChildren(element, template.content);
}

function patchChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  for (const [place, node] of wanted.entries()) {
    const current = old.childNodes[place];
    if (current && isSame(current, node)) patch(current, node);
    else if (current) current.replaceWith(node);
    else old.append(node);
  }
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
}

function isSame(one, other) {
  return one.nodeName === other.nodeName && one.id === other.id;
}

function patch(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  // A field of a form belongs to the user until the form is sent. Any other field shows what the server holds.
  const followsServer = old.matches("input[data-do], select[data-do], textarea[data-do]");
  const value = followsServer && (old.dataset.busy ? old.value : fresh.value);
  const isPrefilledAnew = old.matches("form :is(input, textarea)") && old.defaultValue !== fresh.defaultValue;
  const wasUntouched = isPrefilledAnew && old.value === old.defaultValue;
  const belongsToUser = (name) => name === "open" || name === "data-busy";
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && !belongsToUser(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value && !belongsToUser(name)) old.setAttribute(name, value);
  }
  patchChildren(old, fresh);
  if (followsServer && old.value !== value) old.value = value;
  if (wasUntouched) old.value = old.defaultValue;
}
