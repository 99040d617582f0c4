// Shows one orbit, or the positions of many objects, around an Earth that the reader can turn.
// A scene has the `sun`, and either one `path`, or `points` with the `paths` of a few.
// Each point is x, y, z, id, name, status.
import { axesAbove, dot, loadMap, paintEarth } from "./earth.js";
import { dataOf } from "./fetching.js";

const COLOURS = { manoeuvring: "#bb9aff", decaying: "#ffb454" };
const [PLAIN, MARK] = ["#a5d8ff", "#ffb454"];
const MAX_EARTH_PIXELS = 640; // a larger Earth is stretched, which keeps the turning smooth
const MAX_LABELS = 30; // more names than this would cover each other
const PICK_PIXELS = 9;
const KEY_RADIANS = 0.15;
const ZOOM = 1.4;

class Globe {
  constructor(canvas, map) {
    Object.assign(this, { canvas, map, context: canvas.getContext("2d") });
  }

  // Looks from near the object, or else from the afternoon side, and far enough out to see most.
  show(scene) {
    const isFirst = !(this.scene?.path ?? this.scene?.points)?.length;
    this.scene = scene;
    if (isFirst) {
      const [x, y, z] = scene.path?.[0] ?? scene.sun;
      this.longitude = Math.atan2(y, x) + (scene.path ? 0.5 : 0.9);
      this.latitude = scene.path ? Math.atan2(z, Math.hypot(x, y)) / 2 + 0.35 : 0.4;
      const radii = (scene.path ?? scene.points).map((one) => Math.sqrt(dot(one, one)));
      const most = radii.sort((a, b) => a - b)[Math.floor((radii.length - 1) * (scene.path ? 1 : 0.8))];
      this.reach = most > 2 ? most * 0.9 : Math.max(most ?? 1, 1.15) * 1.25;
      if (most > 2) this.latitude += 0.25; // high orbits would be seen nearly edge on
    }
    this.draw();
  }

  turn(east, north, zoom = 0) {
    this.longitude += east;
    this.latitude = Math.min(Math.max(this.latitude + north, -Math.PI / 2), Math.PI / 2);
    this.reach = Math.min(Math.max(this.reach / ZOOM ** zoom, 0.8), 80);
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  // Returns where a point is drawn, in CSS pixels from the centre, and whether the Earth hides it.
  project(point) {
    const [u, v, w] = this.axes.map((axis) => dot(axis, point));
    return { x: u * this.radius, y: -v * this.radius, hidden: w < 0 && u * u + v * v < 1, point };
  }

  draw() {
    const { canvas, context, scene } = this;
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    Object.assign(canvas, { width: width * ratio, height: height * ratio });
    context.setTransform(ratio, 0, 0, ratio, canvas.width / 2, canvas.height / 2);
    this.axes = axesAbove(this.latitude, this.longitude);
    const radius = (this.radius = Math.min(width * 0.85, height) / 2 / this.reach);
    const air = context.createRadialGradient(0, 0, radius * 0.98, 0, 0, radius * 1.07);
    air.addColorStop(0, "#4f9dff88");
    air.addColorStop(1, "#4f9dff00");
    this.disc({ x: 0, y: 0 }, radius * 1.07, air);
    const pixels = Math.min(Math.ceil(2 * radius * ratio), MAX_EARTH_PIXELS);
    const earth = paintEarth(this.map, this.axes, scene.sun, Math.max(pixels, 2));
    context.drawImage(earth, -radius, -radius, 2 * radius, 2 * radius);
    if (scene.points?.length > MAX_LABELS) this.disc({ x: 0, y: 0 }, radius, "#03060d70"); // for contrast
    for (const path of scene.paths ?? []) this.drawPath(path, `${PLAIN}55`, 1);
    if (scene.path) this.drawOrbit(scene.path);
    else this.drawPoints(scene.points.map((one) => this.project(one)));
    canvas.dataset.drawn = "";
  }

  disc({ x, y }, radius, colour) {
    this.context.fillStyle = colour;
    this.context.beginPath();
    this.context.arc(x, y, radius, 0, 2 * Math.PI);
    this.context.fill();
  }

  drawPath(path, strokeStyle, lineWidth, { throughEarth } = {}) {
    const { context } = this;
    const spots = path.map((one) => this.project(one));
    context.beginPath();
    spots.forEach((spot, k) => {
      const isDrawn = k && (throughEarth || !(spot.hidden || spots[k - 1].hidden));
      context[isDrawn ? "lineTo" : "moveTo"](spot.x, spot.y);
    });
    Object.assign(context, { strokeStyle, lineWidth });
    context.stroke();
  }

  drawOrbit(path) {
    this.drawPath(path, `${MARK}30`, 1.8, { throughEarth: true });
    this.drawPath(path, MARK, 1.8);
    const spot = this.project(path[0]);
    this.disc(spot, 9, `${MARK}55`);
    if (!spot.hidden) this.disc(spot, 4.5, "#ffffff");
  }

  drawPoints(spots) {
    const isSparse = spots.length <= MAX_LABELS;
    const labelled = [];
    this.spots = spots.filter((spot) => !spot.hidden);
    this.context.font = "11px system-ui, sans-serif";
    for (const spot of this.spots) {
      const [, , , id, name, status] = spot.point;
      this.disc(spot, isSparse ? 3 : 1.15, COLOURS[status] ?? PLAIN);
      const isCovered = (other) => Math.abs(other.x - spot.x) < 110 && Math.abs(other.y - spot.y) < 13;
      if (isSparse && !labelled.some(isCovered)) {
        const side = spot.x > this.canvas.clientWidth / 4 ? -1 : 1;
        this.context.textAlign = side < 0 ? "right" : "left";
        this.context.fillText(name ?? id, spot.x + 7 * side, spot.y - 5);
        labelled.push(spot);
      }
    }
  }

  // Returns the object nearest to the pointer, if one is near.
  pick({ offsetX, offsetY }) {
    const [x, y] = [offsetX - this.canvas.clientWidth / 2, offsetY - this.canvas.clientHeight / 2];
    const gap = (spot) => Math.hypot(spot.x - x, spot.y - y);
    const near = (this.spots ?? []).filter((spot) => gap(spot) < PICK_PIXELS);
    return near.sort((a, b) => gap(a) - gap(b))[0]?.point;
  }
}

function listen(globe) {
  const { canvas } = globe;
  let dragged = 0;
  canvas.onpointerdown = ({ pointerId }) => {
    dragged = 0;
    canvas.setPointerCapture(pointerId);
  };
  canvas.onpointermove = (event) => {
    if (event.buttons) {
      const pixelsPerRadian = Math.max(globe.radius, 120);
      dragged += Math.hypot(event.movementX, event.movementY);
      return globe.turn(-event.movementX / pixelsPerRadian, event.movementY / pixelsPerRadian);
    }
    const point = globe.pick(event);
    canvas.title = point ? `${point[3]} ${point[4] ?? ""}` : "";
    canvas.style.cursor = point ? "pointer" : "";
  };
  canvas.onclick = (event) => {
    const point = dragged < PICK_PIXELS && globe.pick(event);
    if (point) location.href = `/objects/${encodeURIComponent(point[3])}`;
  };
  canvas.onkeydown = (event) => {
    const moves = {
      ArrowLeft: [KEY_RADIANS, 0],
      ArrowRight: [-KEY_RADIANS, 0],
      ArrowUp: [0, -KEY_RADIANS],
      ArrowDown: [0, KEY_RADIANS],
      "+": [0, 0, 1],
      "-": [0, 0, -1],
    };
    if (!moves[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    globe.turn(...moves[event.key]);
  };
  for (const button of canvas.parentElement.querySelectorAll("[data-zoom]")) {
    button.onclick = () => globe.turn(0, 0, Number(button.dataset.zoom));
  }
  addEventListener("resize", () => globe.turn(0, 0));
}

function describe(canvas, { points, total, time }) {
  if (!points) return;
  const share = `${points.length.toLocaleString("en")} of ${total.toLocaleString("en")} objects`;
  canvas.nextElementSibling.textContent =
    `${share} at ${time.slice(0, 16).replace("T", " ")} UTC. Drag to turn, and click one to open it.`;
}

for (const canvas of document.querySelectorAll(".globe")) {
  Promise.all([loadMap(), dataOf(canvas)]).then(([map, first]) => {
    const globe = new Globe(canvas, map);
    const show = (scene) => {
      describe(canvas, scene);
      globe.show(scene);
    };
    show(first);
    listen(globe);
    if (canvas.dataset.source) {
      document.addEventListener("cataloguechange", () => dataOf(canvas).then(show));
    }
  });
}
