// On a narrow screen, a tap enlarges a figure inside its own scrolling frame, and another shrinks it.
document.addEventListener("click", (event) => {
  const frame = event.target.closest(".book-frame");
  if (!frame) return;
  const { left, width } = frame.getBoundingClientRect();
  frame.classList.toggle("enlarged");
  frame.scrollLeft = ((event.clientX - left) / width) * (frame.scrollWidth - width);
});
