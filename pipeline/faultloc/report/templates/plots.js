// Draws each plot from the JSON beside it, and follows the link of a point that is clicked.
for (const holder of document.querySelectorAll(".plot")) {
  const { data, layout } = JSON.parse(holder.nextElementSibling.textContent);
  layout.font = { family: "system-ui, sans-serif", size: 12, color: "#1c2430" };
  if (matchMedia("(pointer: coarse)").matches) {
    layout.dragmode = false; // a finger scrolls the page, until a tool is chosen
  }
  const tools = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "resetScale2d"]];
  const options = { responsive: true, displaylogo: false, displayModeBar: true, modeBarButtons: tools };
  Plotly.newPlot(holder, data, layout, options).then(() =>
    holder.on("plotly_click", ({ points: [point] }) => {
      if (point.customdata) location.href = point.customdata;
    }),
  );
}
