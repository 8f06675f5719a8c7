// The two rows of tabs, which the arrow keys move along, and the buttons that give one side the whole window.

export function showTab(name) {
  const chosen = document.getElementById(`tab-${name}`);
  if (!chosen.checkVisibility()) widen("");
  for (const tab of chosen.parentElement.children) {
    tab.setAttribute("aria-selected", tab === chosen);
    tab.tabIndex = tab === chosen ? 0 : -1;
    document.getElementById(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  return chosen;
}

function widen(side) {
  document.getElementById("bench").dataset.wide = side;
  for (const button of document.querySelectorAll(".widen")) button.ariaPressed = button.dataset.widen === side;
}

for (const button of document.querySelectorAll(".widen")) {
  button.addEventListener("click", () => widen(button.ariaPressed === "true" ? "" : button.dataset.widen));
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
