// Applies the theme that the reader last chose, before the page is first painted.
// Until they choose, the pages follow the system's.
const root = document.documentElement;
if (localStorage.theme) root.dataset.theme = localStorage.theme;

const system = matchMedia("(prefers-color-scheme: dark)");
const announce = () => document.dispatchEvent(new Event("themechange"));
system.addEventListener("change", announce);

document.addEventListener("click", ({ target }) => {
  if (target.id !== "theme") return;
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : system.matches;
  localStorage.theme = root.dataset.theme = isDark ? "light" : "dark";
  announce();
});
