// The interactive views, drawn with Plotly from the data in each `.view` element.
"use strict";

const CONFIG = { displaylogo: false, responsive: true, modeBarButtons: [["toImage"]] };
const LEGEND = { orientation: "h", x: 0.5, xanchor: "center", y: 0, yanchor: "top" };
const LEGEND_PX = 30;
const COLOUR_BAR_PX = 70;
// So far that no zoom brings a part of the picture behind the eye. The projection is parallel, so nothing shrinks.
const EYE_DISTANCE = 40;
const MOST_ZOOM = 10;
const RADIANS_PER_PX = 0.01;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function unpack({ unit, integers }) {
  const bytes = new DataView(Uint8Array.from(atob(integers), (each) => each.charCodeAt(0)).buffer);
  return Float32Array.from({ length: bytes.byteLength / 2 }, (_, index) => {
    const value = bytes.getInt16(2 * index, true);
    return value === -32768 ? NaN : value * unit;
  });
}

// Interpolate linearly between the arrays of the two nearest computed displacements. Beyond them, stay at rest.
function blend(computed, arrays, at) {
  const same = computed.findIndex((each) => Math.abs(each - at) < 1e-7), above = computed.findIndex((each) => each > at);
  if (same >= 0 || above <= 0) return arrays[same >= 0 ? same : computed.indexOf(0)];
  const share = (at - computed[above - 1]) / (computed[above] - computed[above - 1]);
  return arrays[above - 1].map((low, index) => low + share * (arrays[above][index] - low));
}

function xyz(points) {
  const [x, y, z] = [0, 1, 2].map((axis) => points.map((point) => point && point[axis]));
  return { x, y, z };
}

function lines(pairs, color, width) {
  const ends = xyz(pairs.flatMap((pair) => [...pair, null]));
  return { type: "scatter3d", mode: "lines", ...ends, line: { color, width }, hoverinfo: "skip", showlegend: false };
}

// From where a picture in three dimensions is seen. Plotly forgets its own camera after most gestures, and so gets this one.
class Camera {
  // Before any zoom, a sphere around the points fills the picture but for a rim, so that no turn cuts them off.
  constructor(points, eye, rimPx) {
    this.middle = Object.values(xyz(points)).map((each) => (Math.min(...each) + Math.max(...each)) / 2);
    this.radius = Math.max(...points.map((point) => Math.hypot(...point.map((each, axis) => each - this.middle[axis]))));
    this.rimPx = rimPx;
    this.first = { azimuth: Math.atan2(eye[1], eye[0]), elevation: Math.asin(eye[2] / Math.hypot(...eye)), zoom: 1, centre: [0, 0, 0] };
    this.reset();
  }

  reset() {
    this.pose = this.first;
  }

  // The unit vectors to the right of the screen, up it and towards the eye.
  get axes() {
    const { azimuth, elevation } = this.pose;
    const outwards = (angle) => [Math.cos(azimuth) * Math.cos(angle), Math.sin(azimuth) * Math.cos(angle), Math.sin(angle)];
    return { right: [-Math.sin(azimuth), Math.cos(azimuth), 0], up: outwards(elevation + Math.PI / 2), eye: outwards(elevation) };
  }

  turn(rightPx, downPx) {
    const azimuth = this.pose.azimuth - rightPx * RADIANS_PER_PX;
    const elevation = clamp(this.pose.elevation + downPx * RADIANS_PER_PX, -Math.PI / 2, Math.PI / 2);
    this.pose = { ...this.pose, azimuth, elevation };
  }

  shift(rightPx, downPx) {
    const { right, up } = this.axes;
    const centre = this.pose.centre.map((each, axis) => each + (downPx * up[axis] - rightPx * right[axis]) / this.pxPerLength);
    this.pose = { ...this.pose, centre };
  }

  zoom(factor) {
    this.pose = { ...this.pose, zoom: clamp(this.pose.zoom * factor, 0.5, MOST_ZOOM) };
  }

  // Return Plotly's scene for a picture of this size. Its box is fixed, so that the picture does not jump as the points move.
  scene(widthPx, heightPx) {
    this.pxPerLength = (this.pose.zoom * (Math.min(widthPx, heightPx) / 2 - this.rimPx)) / this.radius;
    const scale = (2 * this.pxPerLength) / heightPx; // a scene is two of its own units high
    const half = 1.05 * this.radius;
    const [xaxis, yaxis, zaxis] = this.middle.map((each) => ({ range: [each - half, each + half], visible: false }));
    const vector = ([x, y, z]) => ({ x, y, z });
    const { up, eye } = this.axes;
    const centre = this.pose.centre.map((each) => each * scale);
    const camera = {
      center: vector(centre),
      eye: vector(centre.map((each, axis) => each + EYE_DISTANCE * eye[axis])),
      up: vector(up),
      projection: { type: "orthographic" },
    };
    const aspectratio = vector(Array(3).fill(2 * half * scale));
    return { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio, camera, dragmode: false };
  }
}

// Let the mouse and the fingers move a camera, and call `changed` each time.
function steer(div, camera, changed) {
  const pointers = new Map();
  let poseBefore = camera.pose;
  const distance = (a, b) => Math.max(1, Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY));

  div.addEventListener("pointerdown", (event) => {
    if (!event.target.matches("canvas")) return;
    event.target.setPointerCapture(event.pointerId); // the drag goes on outside the picture
    pointers.set(event.pointerId, event);
    poseBefore = camera.pose;
  });
  div.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const other = [...pointers.values()].find((each) => each !== last);
    const rightPx = event.clientX - last.clientX;
    const downPx = event.clientY - last.clientY;
    pointers.set(event.pointerId, event);
    if (other) {
      camera.zoom(distance(event, other) / distance(last, other));
      camera.shift(rightPx / 2, downPx / 2);
    } else if (event.shiftKey || event.buttons > 1) {
      camera.shift(rightPx, downPx);
    } else {
      camera.turn(rightPx, downPx);
    }
    changed();
  });
  div.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
  // The browser has taken the gesture to scroll the page, so its beginning was no turn.
  div.addEventListener("pointercancel", (event) => {
    if (!pointers.has(event.pointerId)) return;
    camera.pose = poseBefore;
    changed();
  });
  // A pinch on a touchpad also comes as a wheel with Ctrl.
  div.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    camera.zoom(Math.exp(-clamp(event.deltaY, -25, 25) / 100));
    changed();
  }, { capture: true, passive: false });
}

// Plotly cancels each wheel and touch that reaches a picture, and the page would then not scroll.
function letThePageScroll(div) {
  const stop = (event) => event.target.closest(".legend") || event.stopPropagation();
  for (const type of ["wheel", "touchstart", "touchmove"]) div.addEventListener(type, stop, { capture: true, passive: true });
}

function movedAtoms(atoms, at) {
  return atoms.positions.map((position, index) =>
    position.map((each, axis) => each + atoms.magnification * at * atoms.motions[index][axis]));
}

// Each panel gives its layout and its traces for what the controls say. One in three dimensions has a camera.
const PANELS = {
  atoms: (atoms) => ({
    camera: new Camera([...movedAtoms(atoms, -atoms.reach), ...movedAtoms(atoms, atoms.reach), ...atoms.edges.flat()], atoms.eye, 14),
    layout: () => ({ margin: { l: 0, r: 0, t: 0, b: LEGEND_PX } }),
    traces({ at }) {
      const moved = movedAtoms(atoms, at);
      const balls = atoms.elements.map((element) => ({
        type: "scatter3d", mode: "markers", name: element.symbol, hoverinfo: "name",
        ...xyz(element.atoms.map((index) => moved[index])),
        marker: { color: element.colour, size: 3 + 4.5 * element.radius, line: { color: "#444", width: 1 } },
      }));
      return [...balls, lines(atoms.bonds.map((bond) => bond.map((index) => moved[index])), "#777", 5), lines(atoms.edges, "#bbb", 2)];
    },
  }),

  bands(bands) {
    const x = unpack(bands.distance), energies = bands.energies.map(unpack);
    const trace = (y, name, color, width) => ({ x, y, name, mode: "lines", line: { color, width }, hovertemplate: "%{y:.3f} eV" });
    const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: -bands.window, y1: bands.window, layer: "below" };
    return {
      layout: () => ({
        margin: { l: 45, r: 14, t: 8, b: 20 },
        legend: { ...LEGEND, y: -0.08 },
        xaxis: { tickvals: bands.ticks, ticktext: bands.names, tickangle: 0, range: [0, Math.max(...bands.ticks)], zeroline: false },
        yaxis: { title: { text: bands.axis }, range: [-bands.reach, bands.reach], showgrid: false },
        shapes: [{ ...band, fillcolor: bands.windowColour, opacity: 0.45, line: { width: 0 } }],
      }),
      traces: ({ at }) => [
        trace(blend(bands.at, energies, 0), "at rest", "#aaa", 1),
        trace(blend(bands.at, energies, at), "displaced", bands.colour, 1.8),
      ],
    };
  },

  surface(surface) {
    const grid = new FermiGrid(surface);
    const refined = (packed) => grid.refine(unpack(packed));
    const lighting = { ambient: 0.7, diffuse: 0.75, specular: 0.1, facenormalsepsilon: 0, vertexnormalsepsilon: 0 };
    let energies, colours;
    return {
      camera: new Camera(surface.edges.flat(), surface.eye, 4),
      layout({ colouring }) {
        // The bar keeps its room while the colour is the band, so that the picture stays in its place.
        const margin = { l: 0, r: surface.colours.length ? COLOUR_BAR_PX : 0, t: 0, b: LEGEND_PX };
        const scale = surface.colours[colouring];
        if (!scale) return { margin };
        const colorbar = { thickness: 10, len: 0.7, x: 1, xpad: 2, title: { text: scale.name, side: "right" } };
        return { margin, coloraxis: { cmin: scale.range[0], cmax: scale.range[1], colorscale: "Viridis", colorbar } };
      },
      traces({ at, colouring, cutOpen }) {
        energies ??= surface.energies.map(refined);
        colours ??= surface.colours.map((each) => refined(each.values));
        const now = blend(surface.at, energies, at);
        const sheets = surface.bands.map(({ name, colour }, index) => {
          const own = (values) => values?.subarray(index * grid.size, (index + 1) * grid.size);
          const { intensity, ...mesh } = grid.triangulate(own(now), own(colours[colouring]), cutOpen);
          const paint = colours[colouring] ? { intensity, coloraxis: "coloraxis" } : { color: colour };
          return { type: "mesh3d", name, ...mesh, ...paint, lighting, showlegend: true, hoverinfo: "name" };
        });
        return [...sheets, lines(surface.edges, "#555", 2)];
      },
    };
  },
};

// A panel on the page. It keeps what the reader did to it, also while it is not drawn.
class Picture {
  traces = [];
  resets = 1;

  constructor(div, panel, changed) {
    this.div = div;
    this.panel = panel;
    letThePageScroll(div);
    if (panel.camera) steer(div, panel.camera, changed);
  }

  reset() {
    this.panel.camera?.reset();
    this.traces = [];
    this.resets++;
  }

  async draw(controls) {
    const layout = { font: { size: 11 }, legend: { ...LEGEND }, uirevision: this.resets, ...this.panel.layout(controls) };
    const { r, b } = layout.margin;
    if (this.panel.camera) layout.scene = this.panel.camera.scene(this.div.clientWidth - r, this.div.clientHeight - b);
    const tracesFor = JSON.stringify([controls, this.resets]);
    const drawnFor = JSON.stringify([controls, layout]);
    if (drawnFor === this.drawnFor) return;
    if (tracesFor !== this.tracesFor) {
      // A click on the legend has written `visible` into the traces before.
      this.traces = this.panel.traces(controls).map((trace, index) => ({ ...trace, visible: this.traces[index]?.visible ?? true }));
    }
    // Plotly hands the colour scale of a mesh on to the one that replaces it, so the old ones must go first.
    if (this.drawnFor && controls.colouring !== this.colouring) {
      await Plotly.react(this.div, this.traces.filter((trace) => trace.type !== "mesh3d"), structuredClone(layout), CONFIG);
    }
    this.colouring = controls.colouring;
    this.tracesFor = tracesFor;
    this.drawnFor = drawnFor;
    await Plotly.react(this.div, this.traces, layout, CONFIG);
  }

  // A browser allows only a few pictures in three dimensions at once.
  release() {
    if (!this.panel.camera || !this.drawnFor) return;
    Plotly.purge(this.div);
    this.drawnFor = null;
  }
}

function hasWebGl() {
  const context = document.createElement("canvas").getContext("webgl");
  context?.getExtension("WEBGL_lose_context")?.loseContext();
  return Boolean(context);
}

function setUp(element, canDraw3d) {
  const data = JSON.parse(element.querySelector("script").textContent);
  const slider = element.querySelector("[type=range]");
  const pictures = [];
  let isNear = false;
  let isStale = false;
  let isDrawing = false;

  function controls() {
    return {
      at: data.steps[slider?.value]?.at ?? 0,
      colouring: Number(element.querySelector("select")?.value ?? -1),
      cutOpen: element.querySelector("[type=checkbox]")?.checked,
    };
  }

  function describe() {
    const step = data.steps[slider.value];
    element.querySelector(".state").textContent = step.state;
    element.querySelector(".origins").textContent = step.origins;
    slider.setAttribute("aria-valuetext", step.state);
  }

  // One drawing at a time: all that changes meanwhile goes into the next. `data-drawn` tells that none is due.
  async function update() {
    isStale = true;
    delete element.dataset.drawn;
    if (isDrawing) return;
    isDrawing = true;
    try {
      while (isStale) {
        await new Promise(requestAnimationFrame);
        isStale = false;
        const isShown = isNear && element.clientWidth > 0;
        await Promise.all(pictures.map((picture) => (isShown ? picture.draw(controls()) : picture.release())));
      }
    } finally {
      isDrawing = false;
    }
    if (isNear) element.dataset.drawn = slider?.value ?? "";
  }

  element.querySelector(".no-3d").hidden = canDraw3d;
  for (const div of element.querySelectorAll("[data-panel]")) {
    const name = div.dataset.panel;
    if (canDraw3d || name === "bands") pictures.push(new Picture(div, PANELS[name](data[name]), update));
    else div.parentElement.hidden = true;
  }
  if (slider) describe();
  slider?.addEventListener("input", describe);
  element.addEventListener("input", update);
  element.querySelector(".slider button").addEventListener("click", () => {
    pictures.forEach((picture) => picture.reset());
    update();
  });
  new ResizeObserver(update).observe(element);
  new IntersectionObserver((entries) => {
    isNear = entries.at(-1).isIntersecting;
    update();
  }, { rootMargin: "400px" }).observe(element);
}

const canDraw3d = hasWebGl();
document.querySelectorAll(".view").forEach((element) => setUp(element, canDraw3d));
