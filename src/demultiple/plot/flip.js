// A viewer that flips between seismic panels. viewer.py calls `start` on the element that holds the still.
const MARGIN = { left: 58, right: 10, top: 8, bottom: 40 }; // Pixels round the picture, for its axes.
const ZOOM_STEP = 1.5;
const GAIN_STEP = 3; // dB
const FEWEST_SHOWN = 4; // Traces or samples, at the deepest zoom.
const TAP = 5; // A pointer that moves fewer pixels than this has tapped, and not dragged.
const CONTROLS = `<style>
    .dm-flip.dm-live img { display: none; }
    .dm-viewer { display: flex; flex-direction: column; gap: 4px; padding: 4px; height: min(85vh, 720px);
      min-height: 420px; background: white; color: black; font: 14px sans-serif; }
    .dm-viewer div { display: flex; flex-wrap: wrap; gap: 4px; align-items: center; }
    .dm-viewer button { padding: 5px 10px; border: 1px solid #777; border-radius: 4px; background: white;
      color: black; font: inherit; cursor: pointer; }
    .dm-viewer button[aria-pressed="true"] { background: #0b5c8f; color: white; }
    .dm-viewer label { display: flex; gap: 4px; align-items: center; margin: 0 6px; }
    .dm-viewer canvas { flex: 1 1 0; min-height: 0; width: 100%; cursor: grab; touch-action: pan-y; }
    .dm-viewer canvas.dm-zoomed { touch-action: none; }
    @media print { .dm-flip.dm-live img { display: block; } .dm-viewer { display: none; } }
  </style>
  <div class="dm-viewer">
    <div class="dm-titles"></div>
    <canvas tabindex="0" role="img"></canvas>
    <div>
      <button type="button" data-key="+">Zoom in</button>
      <button type="button" data-key="-">Zoom out</button>
      <button type="button" data-key="0">Reset</button>
      <label>Gain <input type="range" step="${GAIN_STEP}" value="0"><output></output></label>
      <small>Tap the picture, or press ← and →, to flip. Drag to pan. Pinch, or press + and -, to zoom.</small>
    </div>
  </div>`;

// Return a panel with its samples, as (trace, sample) in units of the clip, and the edges of its traces.
const unpack = async (panel, range) => {
  const bytes = Uint8Array.from(atob(panel.levels), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const levels = new Int8Array(await new Response(stream).arrayBuffer());
  const step = Math.asinh(range ** 2) / 127;
  const amplitudes = Float32Array.from({ length: 255 }, (_, index) => Math.sinh((index - 127) * step) / range);
  const samples = new Float32Array(levels.length);
  for (let index = 0; index < levels.length; index++) samples[index] = amplitudes[levels[index] + 127];

  const { across, t0, dt } = panel;
  const half = (across.at(-1) - across[0]) / (across.length - 1) / 2 || 0.5;
  const between = across.slice(1).map((place, index) => (place + across[index]) / 2);
  const edges = [across[0] - half, ...between, across.at(-1) + half];
  const length = samples.length / across.length;
  const extent = { x: [edges[0], edges.at(-1)], t: [t0 - dt / 2, t0 + (length - 0.5) * dt] };
  return { ...panel, samples, edges, length, extent };
};

// Return a trace's amplitude in a pixel: the mean of the samples that it covers, or else the line between two.
const amplitudeAt = (trace, centre, span) => {
  const last = trace.length - 1;
  if (span <= 1) {
    const place = Math.min(Math.max(centre, 0), last);
    const before = Math.floor(place);
    return trace[before] + (place - before) * (trace[Math.min(before + 1, last)] - trace[before]);
  }
  let sum = 0;
  const [from, to] = [centre - span / 2, centre + span / 2];
  for (let index = Math.max(Math.round(from), 0); index <= Math.min(Math.round(to), last); index++) {
    sum += trace[index] * (Math.min(to, index + 0.5) - Math.max(from, index - 0.5));
  }
  return sum / span;
};

// Return the part of a panel that is in view, in grey with positive black, as the book's stills are.
const greyPicture = (panel, view, gain, width, height) => {
  const picture = new ImageData(width, height);
  const pixels = new Uint32Array(picture.data.buffer);
  const span = (view.t[1] - view.t[0]) / height / panel.dt;
  const top = (view.t[0] - panel.t0) / panel.dt;
  const column = new Uint32Array(height);
  let [nearest, drawn] = [0, -1];
  for (let x = 0; x < width; x++) {
    const place = view.x[0] + ((x + 0.5) / width) * (view.x[1] - view.x[0]);
    if (place < panel.extent.x[0] || place > panel.extent.x[1]) continue;
    while (place > panel.edges[nearest + 1]) nearest++;
    if (nearest !== drawn) {
      const trace = panel.samples.subarray(nearest * panel.length, (nearest + 1) * panel.length);
      for (let y = 0; y < height; y++) {
        const centre = top + (y + 0.5) * span;
        const grey = Math.round(127.5 * (1 - Math.min(Math.max(gain * amplitudeAt(trace, centre, span), -1), 1)));
        column[y] = centre < -0.5 || centre > panel.length - 0.5 ? 0 : 0xff000000 + 0x010101 * grey;
      }
      drawn = nearest;
    }
    for (let y = 0; y < height; y++) pixels[y * width + x] = column[y];
  }
  return picture;
};

// Return round values between two ends, each with its place as a fraction of the way.
const ticks = ([low, high], most) => {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade * most >= high - low);
  const marks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) {
    marks.push([Number((count * step).toPrecision(10)), (count * step - low) / (high - low)]);
  }
  return marks;
};

const drawAxes = (pen, view, label, width, height) => {
  Object.assign(pen, { font: "12px sans-serif", textBaseline: "middle", textAlign: "right" });
  pen.strokeRect(0, 0, width, height);
  for (const [time, fraction] of ticks(view.t, height / 45)) {
    pen.fillRect(-4, fraction * height - 0.5, 4, 1);
    pen.fillText(time, -7, fraction * height);
  }
  pen.textAlign = "center";
  for (const [place, fraction] of ticks(view.x, width / 70)) {
    pen.fillRect(fraction * width - 0.5, height, 1, 4);
    pen.fillText(place, fraction * width, height + 14);
  }
  pen.fillText(label, width / 2, height + 31);
  pen.rotate(-Math.PI / 2);
  pen.fillText("Time (s)", -height / 2, 9 - MARGIN.left);
};

const start = async (root, { range, panels: packed }) => {
  root.classList.add("dm-live");
  const panels = await Promise.all(packed.map((panel) => unpack(panel, range)));
  root.insertAdjacentHTML("beforeend", CONTROLS);
  const [canvas, gain, readout] = ["canvas", "input", "output"].map((name) => root.querySelector(name));
  gain.max = GAIN_STEP * Math.floor((20 * Math.log10(range)) / GAIN_STEP);
  gain.min = -gain.max;

  // The view is held as fractions of the whole extent, so that panels with another lateral axis share it too.
  const whole = (panel, axis) => {
    const alike = panels.filter((other) => axis === "t" || other.label === panel.label);
    const ends = alike.flatMap((other) => other.extent[axis]);
    return [Math.min(...ends), Math.max(...ends)];
  };
  const narrowest = { x: FEWEST_SHOWN / panels[0].across.length, t: FEWEST_SHOWN / panels[0].length };
  const shown = { x: { from: 0, size: 1 }, t: { from: 0, size: 1 } };
  const inView = (panel, axis) => {
    const [[low, high], { from, size }] = [whole(panel, axis), shown[axis]];
    return [low + from * (high - low), low + (from + size) * (high - low)];
  };
  const area = () => [
    canvas.clientWidth - MARGIN.left - MARGIN.right,
    canvas.clientHeight - MARGIN.top - MARGIN.bottom,
  ];
  let current = 0;

  const draw = () => {
    const [panel, [width, height], scale] = [panels[current], area(), devicePixelRatio];
    if (width < 1 || height < 1) return; // It is folded away.
    const view = { x: inView(panel, "x"), t: inView(panel, "t") };
    [canvas.width, canvas.height] = [canvas.clientWidth * scale, canvas.clientHeight * scale];
    const pen = canvas.getContext("2d");
    const picture = greyPicture(panel, view, 10 ** (gain.value / 20), Math.ceil(width * scale), Math.ceil(height * scale));
    pen.putImageData(picture, MARGIN.left * scale, MARGIN.top * scale);
    pen.setTransform(scale, 0, 0, scale, MARGIN.left * scale, MARGIN.top * scale);
    drawAxes(pen, view, panel.label, width, height);
    titles.forEach((button, index) => button.setAttribute("aria-pressed", index === current));
    canvas.setAttribute("aria-label", `${panel.title}, from ${view.t[0].toFixed(3)} to ${view.t[1].toFixed(3)} s`);
    canvas.classList.toggle("dm-zoomed", shown.t.size < 1);
    readout.value = `${gain.value} dB`;
  };
  const flipTo = (index) => (current = (index + panels.length) % panels.length);
  const pan = (axis, fraction) => {
    const { from, size } = shown[axis];
    shown[axis].from = Math.min(Math.max(from + fraction * size, 0), 1 - size);
  };
  const zoom = (factor, about = { x: 0.5, t: 0.5 }) => {
    for (const axis of ["x", "t"]) {
      const { from, size } = shown[axis];
      const next = Math.min(Math.max(size / factor, narrowest[axis]), 1);
      shown[axis] = { from: from + about[axis] * (size - next), size: next };
      pan(axis, 0);
    }
  };
  const placeOf = (event) => {
    const [box, [width, height]] = [canvas.getBoundingClientRect(), area()];
    return { x: (event.clientX - box.left - MARGIN.left) / width, t: (event.clientY - box.top - MARGIN.top) / height };
  };

  const keys = {
    ArrowRight: (shifted) => (shifted ? pan("x", 0.2) : flipTo(current + 1)),
    ArrowLeft: (shifted) => (shifted ? pan("x", -0.2) : flipTo(current - 1)),
    ArrowDown: () => pan("t", 0.2),
    ArrowUp: () => pan("t", -0.2),
    "+": () => zoom(ZOOM_STEP),
    "=": () => zoom(ZOOM_STEP),
    "-": () => zoom(1 / ZOOM_STEP),
    0: () => {
      zoom(0);
      gain.value = 0;
    },
  };
  const titles = panels.map((panel, index) => {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: panel.title });
    button.addEventListener("click", () => flipTo(index));
    keys[index + 1] = () => flipTo(index);
    return button;
  });
  root.querySelector(".dm-titles").append(...titles);
  for (const button of root.querySelectorAll("[data-key]")) button.addEventListener("click", keys[button.dataset.key]);
  root.addEventListener("click", draw);
  gain.addEventListener("input", draw);
  root.addEventListener("keydown", (event) => {
    if (event.target === gain || event.ctrlKey || event.metaKey || event.altKey || !(event.key in keys)) return;
    event.preventDefault();
    keys[event.key](event.shiftKey);
    draw();
  });

  // The wheel scrolls the page until the reader has picked the viewer. A pinch on a touchpad comes with Ctrl.
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && document.activeElement !== canvas) return;
    event.preventDefault();
    zoom(ZOOM_STEP ** (-event.deltaY / (event.ctrlKey ? 40 : 120)), placeOf(event));
    draw();
  });
  const pointers = new Map();
  let travelled = 0;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, event);
  });
  canvas.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    const apart = (one, another) => Math.hypot(one.clientX - another.clientX, one.clientY - another.clientY);
    const other = [...pointers.values()].find((pointer) => pointer !== before);
    if (other) zoom(apart(event, other) / apart(before, other) || 1, placeOf(other));
    else for (const axis of ["x", "t"]) pan(axis, placeOf(before)[axis] - placeOf(event)[axis]);
    travelled += apart(event, before);
    pointers.set(event.pointerId, event);
    draw();
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled < TAP && event.button === 0) flipTo(current + 1);
  });
  new ResizeObserver(draw).observe(canvas);
};
