// Controls that send their values, buttons that set an input, focus that outlasts a redraw, and a drop anywhere.
let unsent = {}, timer, awaited;

function sendValues() {
  clearTimeout(timer);
  if (Object.keys(unsent).length) Shiny.setInputValue("values", unsent, { priority: "event" });
  unsent = {};
}

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  if (control.tagName === "SELECT") return control.value;
  if (control.type === "text") return control.value.trim();
  // A box that holds no number, such as "8e", has a blank value. The server must refuse it, and not take it for blank.
  if (control.validity.badInput) return "not a number";
  return control.value === "" ? null : Number(control.value) / Number(control.dataset.factor);
}

function valuesOf(group) {
  const boxes = [...group.querySelectorAll("[type=number]")], ticks = [...group.querySelectorAll(":checked")];
  return [...boxes.map(valueOf), ...ticks.map((tick) => tick.value)];
}

document.addEventListener("input", ({ target }) => {
  for (const twin of document.querySelectorAll(`[data-set="${target.dataset.set}"]`)) {
    if (twin !== target) twin.value = target.value;
  }
});

// A key that is held down on a slider makes one change, not twenty.
function changed({ target }) {
  if (!target.dataset.set) return;
  const group = target.closest("[data-group]");
  unsent[group?.dataset.group ?? target.dataset.set] = group ? valuesOf(group) : valueOf(target);
  target.toggleAttribute("data-unreadable", target.validity.badInput);
  clearTimeout(timer);
  timer = setTimeout(sendValues, 60);
}

// From a blank to no number, or back, is no change to the browser.
function checkReadable(event) {
  const { target } = event;
  if (target.dataset?.set && target.validity.badInput !== target.hasAttribute("data-unreadable")) changed(event);
}

document.addEventListener("change", changed);
document.addEventListener("focusout", checkReadable);
document.addEventListener("keyup", (event) => event.key === "Enter" && checkReadable(event));

function press({ target }) {
  const button = target.closest("[data-send]");
  if (!button) return;
  awaited = button.dataset.shows;
  sendValues();
  Shiny.setInputValue(button.dataset.send, Number(button.dataset.value), { priority: "event" });
}

document.addEventListener("click", press);
document.addEventListener("keydown", (event) => {
  if (event.target.matches("circle") && ["Enter", " "].includes(event.key)) {
    event.preventDefault();
    press(event);
  }
});

// The server keeps each tab's choices under this name.
$(document).on("shiny:sessioninitialized", () => {
  sessionStorage.tab ??= crypto.randomUUID();
  Shiny.setInputValue("tab", sessionStorage.tab);
});

let focused = "";
const unfolded = new Set();
document.addEventListener("focusin", ({ target }) => (focused = target.id));
document.addEventListener("pointerdown", () => (focused = ""));
document.addEventListener("toggle", ({ target }) => unfolded[target.open ? "add" : "delete"](target.id), true);
new MutationObserver(() => {
  for (const id of unfolded) document.getElementById(id)?.toggleAttribute("open", true);
  if (document.activeElement === document.body) document.getElementById(focused)?.focus({ preventScroll: true });
}).observe(document.documentElement, { childList: true, subtree: true });

document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  const input = document.getElementById("file");
  if (input && event.dataTransfer.files.length && !event.target.closest(".shiny-input-container")) {
    input.files = event.dataTransfer.files;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  }
});

$(document).on("shiny:value", () => setTimeout(() => document.querySelector("a[data-follow]")?.click(), 300));

// Earlier answers may have pushed this one off the screen.
$(document).on("shiny:value", ({ name, value, target }) => {
  if (name !== awaited || !value) return;
  awaited = undefined;
  setTimeout(() => target.scrollIntoView({ block: "nearest" }), 100);
});
