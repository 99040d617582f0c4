// Keeps the parts of a page that are marked `data-live` current, at each alert and every few seconds.
import { fetchPage } from "./fetching.js";

const PERIOD_MS = 5000;
const LEAST_GAP_MS = 500; // a flood of alerts refreshes the page no more often than this
const GROWING_MS = 30000; // the server reuses a large summary for some seconds, so it is asked again

// Replaces a part, unless it is unchanged or the reader is using it.
export function update(part, fresh) {
  const isInUse = part.contains(document.activeElement) || part.matches("[data-query], :has([data-query])");
  if (fresh && !isInUse && part.innerHTML !== fresh.innerHTML) {
    Object.assign(part.dataset, fresh.dataset);
    part.replaceChildren(...fresh.childNodes);
  }
}

const parts = [...document.querySelectorAll("[data-live]")];
const objectCount = () => document.getElementById("counts")?.dataset.objects;
let [isWanted, isBusy, grewAt, stream] = [false, false, -Infinity, null];

async function refresh() {
  isWanted = true;
  if (isBusy) return;
  isBusy = true;
  while (isWanted && !document.hidden) {
    isWanted = false;
    const [page, before] = [await fetchPage(location.search).catch(() => null), objectCount()];
    document.body.classList.toggle("unreachable", !page);
    for (const part of parts) update(part, page?.getElementById(part.id));
    if (objectCount() !== before) grewAt = Date.now();
    if (Date.now() - grewAt < GROWING_MS) document.dispatchEvent(new Event("cataloguechange"));
    await new Promise((resolve) => setTimeout(resolve, LEAST_GAP_MS));
  }
  isBusy = false;
}

// A browser allows only six connections to a server, so a hidden page gives up its stream.
function listen() {
  stream?.close();
  if (document.hidden || !document.getElementById("alerts")) return;
  stream = Object.assign(new EventSource(`${location.origin}/api/alerts/stream`), { onmessage: refresh });
}

if (parts.length) {
  listen();
  setInterval(refresh, PERIOD_MS);
  document.addEventListener("visibilitychange", () => {
    listen();
    refresh();
  });
}
