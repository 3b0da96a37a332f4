// A download leaves the page as it was, and a second click would cancel the only copy of the file.

for (const form of document.querySelectorAll("form[data-saves]")) {
  form.addEventListener("submit", () => {
    for (const part of document.querySelectorAll("[data-until-saved]")) part.hidden = true;
    const saved = document.querySelector("#saved");
    saved.hidden = false;
    saved.focus();
  });
}
