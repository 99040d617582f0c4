// Sends the files that are dropped on the page or chosen, and shows what became of each.
import { fetchPage } from "./fetching.js";
import { update } from "./live.js";

const FIRST_PAUSE_MS = 400;
const LONGEST_PAUSE_MS = 10000; // later stages may still attribute a track, so the asking only slows

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function addPanel(name) {
  const result = element("div", { className: "receipt" }, "Sending…");
  const close = element("button", { type: "button", onclick: () => panel.remove() }, "Close");
  const bar = element("div", { className: "bar" }, element("h2", {}, name), close);
  const panel = element("section", { className: "panel" }, bar, result);
  document.getElementById("uploads").prepend(panel);
  return result;
}

async function follow(result, address) {
  for (let pause = FIRST_PAUSE_MS; result.isConnected; pause = Math.min(1.2 * pause, LONGEST_PAUSE_MS)) {
    const fresh = (await fetchPage(address).catch(() => null))?.getElementById("receipt");
    for (const link of fresh?.querySelectorAll("a[download]") ?? []) link.href = address + link.getAttribute("href");
    update(result, fresh);
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

async function send(file) {
  const result = addPanel(file.name);
  try {
    const address = `${location.origin}/api/uploads/${encodeURIComponent(file.name)}`;
    const reply = await fetch(address, { method: "PUT", body: file });
    if (!reply.ok) throw new Error((await reply.json()).detail);
    follow(result, reply.headers.get("Location"));
  } catch (error) {
    const cause = error instanceof TypeError ? "it is a folder, it is too large, or the server is down" : error.message;
    result.replaceChildren(element("p", { className: "fault" }, `Refused: ${cause}`));
  }
}

// A sensors file goes first, since the observations beside it may need it.
async function sendAll(files) {
  const isSensors = (file) => /(\.toml|sites\.txt)$/i.test(file.name);
  scrollTo(0, 0);
  for (const file of [...files].sort((a, b) => isSensors(b) - isSensors(a))) await send(file);
}

const chooser = document.getElementById("files");
document.getElementById("add-files").onclick = () => chooser.click();
chooser.onchange = () => {
  sendAll(chooser.files);
  chooser.value = "";
};

const hasFiles = (event) => event.dataTransfer.types.includes("Files");
document.addEventListener("dragover", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  document.body.classList.add("dropping");
});
document.addEventListener("dragleave", (event) => {
  if (!event.relatedTarget) document.body.classList.remove("dropping");
});
document.addEventListener("drop", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  document.body.classList.remove("dropping");
  sendAll(event.dataTransfer.files);
});
