// Comforts only: every page works without this.

// A page that is not served over HTTPS has no clipboard.
for (const button of navigator.clipboard ? document.querySelectorAll(".copyable button") : []) {
  const label = button.textContent;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(button.previousElementSibling?.textContent ?? "");
    button.textContent = button.getAttribute("data-done");
    setTimeout(() => (button.textContent = label), 2000);
  });
  button.removeAttribute("hidden");
}

// On a phone the areas are one row, which is wider than the window.
const current = document.querySelector(".areas [aria-current]");
const areas = current?.closest("nav");
if (current && areas) areas.scrollLeft += current.getBoundingClientRect().left - areas.clientWidth / 3;

/**
 * Shows the names that match what is being typed, after each pause.
 * @param {HTMLInputElement | HTMLTextAreaElement} field
 * @param {() => string} typing
 * @param {(names: string[]) => void} show
 */
function complete(field, typing, show) {
  field.addEventListener("input", async () => {
    const [typed, url] = [field.value, new URL(field.dataset.names ?? "", location.href)];
    await new Promise((resolve) => setTimeout(resolve, 150));
    if (field.value !== typed) return;
    url.searchParams.set("q", typing());
    // An item is looked for in the source that the form names.
    url.searchParams.set("source", String(new FormData(field.form ?? undefined).get("source") ?? ""));
    /** @type {string[]} */
    const names = await fetch(url).then((reply) => reply.json()).catch(() => []);
    if (field.value === typed) show(names);
  });
}

for (const input of document.querySelectorAll("input[data-names]")) {
  if (!(input instanceof HTMLInputElement)) continue;
  complete(input, () => input.value, (names) => input.list?.replaceChildren(...names.map((name) => new Option("", name))));
}

// A field of several lines can have no list, so buttons below it complete the line that the caret is in.
for (const area of document.querySelectorAll("textarea[data-names]")) {
  if (!(area instanceof HTMLTextAreaElement)) continue;
  const offers = Object.assign(document.createElement("div"), { className: "buttons offers" });
  area.parentElement?.after(offers);
  const lines = () => area.value.split("\n");
  const row = () => area.value.slice(0, area.selectionStart).split("\n").length - 1;
  /** @type {(name: string) => HTMLButtonElement} */
  const offer = (name) => {
    const button = Object.assign(document.createElement("button"), { type: "button", className: "button small", textContent: name });
    button.addEventListener("click", () => {
      area.value = lines().map((line, index) => (index === row() ? name : line)).join("\n");
      offers.replaceChildren();
      area.focus();
    });
    return button;
  };
  complete(area, () => lines()[row()]?.trim() ?? "", (names) => offers.replaceChildren(...names.filter((name) => !lines().includes(name)).slice(0, 8).map(offer)));
}

const all = document.querySelector("input.pick-all");
if (all instanceof HTMLInputElement) {
  all.addEventListener("change", () => {
    for (const box of document.querySelectorAll("td.is-pick input")) if (box instanceof HTMLInputElement) box.checked = all.checked;
  });
  all.removeAttribute("hidden");
}
