// A slider over pictures that were drawn beforehand. viewer.py calls `start` on the element that holds the still.
const start = (root, { label, values, frames }) => {
  const picture = root.querySelector("img");
  const still = picture.src;
  root.classList.add("dm-live");
  root.insertAdjacentHTML(
    "beforeend",
    `<style>
      .dm-slider label { display: flex; gap: 1em; align-items: center; margin: 0.3em 0; }
      .dm-slider input { flex: 1; min-width: 5em; min-height: 2em; }
      .dm-slider output { min-width: 4em; font-weight: bold; }
      @media print { .dm-slider input { display: none; } }
    </style>
    <label><span></span><input type="range" min="0"><output></output></label>`,
  );
  const [name, control, readout] = root.querySelector("label").children;
  const show = () => {
    picture.src = frames[control.value] ?? still;
    readout.value = values[control.value];
    control.setAttribute("aria-valuetext", readout.value);
  };
  name.textContent = label;
  control.max = frames.length - 1;
  control.value = frames.indexOf(null);
  control.addEventListener("input", show);
  // In JupyterLab the arrow keys do not move a slider by themselves.
  control.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step || event.altKey || event.metaKey) return;
    event.preventDefault();
    control.stepUp(step);
    show();
  });
  show();
};
