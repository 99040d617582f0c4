// Draws each chart with Plotly, which is loaded only by a page that has one.
import { dataOf } from "./fetching.js";

const charts = [...document.querySelectorAll(".chart")];
const figures = new Map(charts.map((chart) => [chart, dataOf(chart)]));
const NARROW_PIXELS = 450;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

function loadPlotly() {
  return new Promise((onload, onerror) => {
    const script = document.createElement("script");
    document.head.append(Object.assign(script, { src: document.body.dataset.plotly, onload, onerror }));
  });
}

// Plotly does not read CSS variables, so each is replaced by its colour in the current theme.
function themed(figure) {
  const probe = document.body.appendChild(document.createElement("i"));
  const colours = {};
  const text = JSON.stringify(figure).replace(/"(var\(--[a-z]+\))"/g, (_, variable) => {
    probe.style.color = variable;
    return (colours[variable] ??= JSON.stringify(getComputedStyle(probe).color));
  });
  probe.remove();
  return JSON.parse(text);
}

function follow({ points: [{ customdata: address }] }) {
  if (address) location.href = address;
}

async function draw(chart) {
  try {
    const { data, layout } = themed(await figures.get(chart));
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // a finger must scroll
    if (chart.clientWidth < NARROW_PIXELS) [layout.font.size, layout.xaxis.automargin] = [10, true];
    layout.uirevision = "kept"; // the reader's zoom survives a change of theme or of data
    await Plotly.react(chart, data, layout, CONFIG);
    if (!("drawn" in chart.dataset)) chart.on("plotly_click", follow);
    chart.dataset.drawn = "";
  } catch (error) {
    if (!("drawn" in chart.dataset)) chart.textContent = `It could not be drawn. ${error.message}`;
  }
}

// The browser gets a turn between charts, so that the first is shown while the others are drawn.
async function drawInTurn(some) {
  for (const chart of some) {
    await draw(chart);
    await new Promise((resolve) => setTimeout(resolve));
  }
}

if (charts.length) {
  const painted = new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  const opened = new Promise((resolve) => addEventListener("load", resolve));
  const loaded = Promise.all([painted, opened]).then(loadPlotly); // its 5 MB must hold up neither
  loaded.then(() => drawInTurn(charts));
  document.addEventListener("themechange", () => loaded.then(() => drawInTurn(charts)));
  document.addEventListener("cataloguechange", async () => {
    await loaded;
    const fetched = charts.filter((chart) => chart.dataset.source);
    for (const chart of fetched) figures.set(chart, dataOf(chart));
    drawInTurn(fetched);
  });
}
