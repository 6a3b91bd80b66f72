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

for (const input of document.querySelectorAll("input[data-names]")) {
  if (!(input instanceof HTMLInputElement)) continue;
  input.addEventListener("input", async () => {
    const [typed, url] = [input.value, new URL(input.dataset.names ?? "", location.href)];
    await new Promise((resolve) => setTimeout(resolve, 150));
    if (input.value !== typed) return;
    url.searchParams.set("q", typed);
    // An item is looked for in the source that the form names.
    url.searchParams.set("source", String(new FormData(input.form ?? undefined).get("source") ?? ""));
    /** @type {string[]} */
    const names = await fetch(url).then((reply) => reply.json()).catch(() => []);
    if (input.value === typed) input.list?.replaceChildren(...names.map((name) => new Option("", name)));
  });
}

const all = document.querySelector("input.pick-all");
if (all instanceof HTMLInputElement) {
  all.addEventListener("change", () => {
    for (const box of document.querySelectorAll("td.is-pick input")) if (box instanceof HTMLInputElement) box.checked = all.checked;
  });
  all.removeAttribute("hidden");
}
