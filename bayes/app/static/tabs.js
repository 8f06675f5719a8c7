// The two rows of tabs, which the arrow keys move along.

export function showTab(name) {
  const chosen = document.getElementById(`tab-${name}`);
  for (const tab of chosen.parentElement.children) {
    tab.setAttribute("aria-selected", tab === chosen);
    tab.tabIndex = tab === chosen ? 0 : -1;
    document.getElementById(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  return chosen;
}

for (const list of document.querySelectorAll("[role=tablist]")) {
  const nameOf = (tab) => tab.id.replace("tab-", "");
  list.addEventListener("click", ({ target }) => target.matches("[role=tab]") && showTab(nameOf(target)));
  list.addEventListener("keydown", ({ key, target }) => {
    const next = {
      ArrowRight: target.nextElementSibling ?? list.firstElementChild,
      ArrowLeft: target.previousElementSibling ?? list.lastElementChild,
      Home: list.firstElementChild,
      End: list.lastElementChild,
    }[key];
    if (next) showTab(nameOf(next)).focus();
  });
}
