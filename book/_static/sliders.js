// Show the frame that matches the sliders of each explorer made by tiplab.page.explore.
// Frames stand in the order of itertools.product over the sliders.
document.addEventListener("DOMContentLoaded", () => {
  for (const explorer of document.querySelectorAll("figure.explorer")) {
    const sliders = explorer.querySelectorAll("input[type=range]");
    const frames = explorer.querySelectorAll("img");
    const redraw = () => {
      let chosen = 0;
      for (const slider of sliders) {
        const readouts = JSON.parse(slider.dataset.readouts);
        const readout = readouts[slider.valueAsNumber];
        slider.nextElementSibling.textContent = readout;
        slider.setAttribute("aria-valuetext", readout);
        chosen = chosen * readouts.length + slider.valueAsNumber;
      }
      frames.forEach((frame, index) => (frame.hidden = index !== chosen));
    };
    explorer.addEventListener("input", redraw);
    redraw();
  }
});
