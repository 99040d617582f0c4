// Paints the Earth in an orthographic view, lit by the Sun. Vectors are in ITRF, in Earth radii.

const NIGHT_BRIGHTNESS = 0.16; // enough to make out the coasts
const TWILIGHT = 0.2; // the sine of the Sun's elevation over which night turns to day

export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

// Returns the map's pixels. Its columns run east from 180° W, and its rows south from the pole.
export async function loadMap() {
  const image = Object.assign(new Image(), { src: "/assets/earth.png" });
  await image.decode();
  const canvas = new OffscreenCanvas(image.width, image.height);
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.drawImage(image, 0, 0);
  return context.getImageData(0, 0, image.width, image.height);
}

// Returns the axes of a view from above a place: to the right, up, and towards the viewer.
export function axesAbove(latitude, longitude) {
  const [sinLat, cosLat] = [Math.sin(latitude), Math.cos(latitude)];
  const [sinLon, cosLon] = [Math.sin(longitude), Math.cos(longitude)];
  return [
    [-sinLon, cosLon, 0],
    [-sinLat * cosLon, -sinLat * sinLon, cosLat],
    [cosLat * cosLon, cosLat * sinLon, sinLat],
  ];
}

// Returns a square picture of the Earth, this many pixels wide.
export function paintEarth(map, [right, up, out], sun, size) {
  const picture = new ImageData(size, size);
  const [pixels, colours] = [picture.data, map.data];
  for (let row = 0; row < size; row++) {
    const v = 1 - (2 * row + 1) / size;
    for (let column = 0; column < size; column++) {
      const u = (2 * column + 1) / size - 1;
      if (u * u + v * v >= 1) continue;
      const w = Math.sqrt(1 - u * u - v * v);
      const x = u * right[0] + v * up[0] + w * out[0];
      const y = u * right[1] + v * up[1] + w * out[1];
      const z = v * up[2] + w * out[2];
      const mapRow = Math.min(((Math.acos(z) / Math.PI) * map.height) | 0, map.height - 1);
      const mapColumn = ((Math.atan2(y, x) / (2 * Math.PI) + 0.5) * map.width) % map.width | 0;
      const day = Math.min(Math.max((x * sun[0] + y * sun[1] + z * sun[2]) / TWILIGHT + 0.5, 0), 1);
      const light = (NIGHT_BRIGHTNESS + (0.85 - NIGHT_BRIGHTNESS) * day) / 255;
      const from = 4 * (mapRow * map.width + mapColumn);
      const to = 4 * (row * size + column);
      // The map is pale, so each colour is squared to deepen it.
      pixels[to] = colours[from] ** 2 * light * 0.9;
      pixels[to + 1] = colours[from + 1] ** 2 * light;
      pixels[to + 2] = colours[from + 2] ** 2 * light + 14;
      pixels[to + 3] = 255;
    }
  }
  const canvas = new OffscreenCanvas(size, size);
  canvas.getContext("2d").putImageData(picture, 0, 0);
  return canvas;
}
