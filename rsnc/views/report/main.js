async function main() {
  const bytes = Uint8Array.from(atob(element("data").textContent), (character) => character.charCodeAt(0));
  const { runs, causes } = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  for (const run of runs) run.stories = new Map(run.stories.map(([request, story]) => [JSON.stringify(request), story]));
  const timeline = (element("timeline").model = new Timeline(element("timeline"), causes));
  const choose = () => {
    const index = element("choice")?.selectedIndex ?? 0;
    for (const part of document.querySelectorAll("[data-run]")) part.hidden = Number(part.dataset.run) !== index;
    timeline.load(runs[index]);
    drawCurves(runs, runs[index]);
  };
  choose();
  element("choice")?.addEventListener("change", choose);
  let width = document.body.clientWidth;
  new ResizeObserver(() => {
    if (width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    requestAnimationFrame(() => (timeline.draw(), drawCurves(runs, timeline.run)));
  }).observe(document.body);
  addEventListener("scroll", () => showTip(""));
  addEventListener("pointerdown", () => showTip(""), true);
  document.body.dataset.ready = "true";
}

main();
