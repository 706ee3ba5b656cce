// Fetch a slider's frames, or a viewer's samples, when the reader comes near. Until then the page shows its still.
document.addEventListener("DOMContentLoaded", () => {
  const fetchScripts = (sightings, observer) => {
    for (const { target, isIntersecting } of sightings) {
      if (!isIntersecting) continue;
      observer.unobserve(target);
      document.head.append(Object.assign(document.createElement("script"), { src: target.dataset.script }));
    }
  };
  const observer = new IntersectionObserver(fetchScripts, { rootMargin: "100%" });
  for (const widget of document.querySelectorAll("[data-script]")) observer.observe(widget);
});
