// Buttons that set an input, a drop anywhere on the page, and the link that leads on by itself.
document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-send]");
  if (button) Shiny.setInputValue(button.dataset.send, Number(button.dataset.value), { priority: "event" });
});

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

// A slider waits a quarter of a second by default, which is half of what a simulation takes.
Shiny.inputBindings.bindingNames["shiny.sliderInput"].binding.getRatePolicy = () => ({ policy: "debounce", delay: 100 });
