// Draws each canvas from its data attributes. Floats are for drawing only: every figure is also in a table.
"use strict";

const SERIES = { pr: "#16283f", tr: "#2f7bd6", ntr: "#3d9a8b" };
const RESTATED = "#63408a";
const number = (text) => (text == null ? null : Number(text));
const fixed = (value, digits) => value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });

Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
Chart.defaults.font.size = 11;
Chart.defaults.color = "#5a6675";
Chart.defaults.borderColor = "#edf0f3";

function line(label, color, data, more = {}) {
  const pointRadius = data.length > 1 ? 0 : 3;
  return { label, data, borderColor: color, backgroundColor: color, borderWidth: 1.5, pointRadius, ...more };
}

function config(type, labels, datasets, { digits = 2, unit = "", title } = {}) {
  const label = (item) => `${item.dataset.label}: ${fixed(item.parsed.y, digits)}${unit}`;
  const shorten = (value) => (labels[value].length > 12 ? `${labels[value].slice(0, 11)}…` : labels[value]);
  const ticks = type === "line" ? { maxTicksLimit: 8, maxRotation: 0, autoSkipPadding: 24 } : { autoSkip: false, callback: shorten };
  return {
    type,
    data: { labels, datasets },
    options: {
      locale: "en-US",
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "index", intersect: false },
      scales: { x: { grid: { display: false }, ticks }, y: { ticks: { maxTicksLimit: 7 }, title: { display: Boolean(title), text: title } } },
      plugins: {
        legend: { align: "end", labels: { boxWidth: 10, boxHeight: 10 } },
        tooltip: { filter: (item) => item.raw != null, callbacks: { label } },
      },
    },
  };
}

// A band behind each run of marked days, with its name in the first.
function bands(id, marked, color) {
  return {
    id,
    beforeDatasetsDraw({ ctx, data, chartArea: area, scales: { x, y } }) {
      const half = area.width / Math.max(marked.length - 1, 1) / 2;
      let named = false;
      ctx.save();
      for (let first = marked.indexOf(true); first >= 0; ) {
        const after = marked.indexOf(false, first);
        const left = Math.max(x.getPixelForValue(first) - half, area.left);
        const right = after < 0 ? area.right : x.getPixelForValue(after) - half;
        ctx.fillStyle = `${color}14`;
        ctx.fillRect(left, area.top, Math.max(right - left, 2), area.height);
        if (!named) {
          ctx.fillStyle = color;
          ctx.font = `11px ${Chart.defaults.font.family}`;
          // At whichever end of the band the level is further from.
          const level = y.getPixelForValue(data.datasets[0].data[first]);
          const inset = id === "Restated" ? 20 : 6;
          const height = level < area.top + area.height / 2 ? area.bottom - inset : area.top + inset + 6;
          ctx.fillText(id, Math.min(left + 3, area.right - 64), height);
        }
        named = true;
        first = after < 0 ? -1 : marked.indexOf(true, after);
      }
      ctx.restore();
    },
  };
}

const valuesOf = (canvas) => JSON.parse(canvas.dataset.values);

const CHARTS = {
  levels(days) {
    const sets = Object.entries(SERIES).map(([name, color]) => line(name.toUpperCase(), color, days[name].map(number)));
    for (const [name, color] of Object.entries(SERIES)) {
      const first = days.first.map((row, place) => (row && row[name] !== days[name][place] ? number(row[name]) : null));
      const marks = { pointRadius: 1.5, borderWidth: 1, borderDash: [3, 3], backgroundColor: "#fff" };
      if (first.some((value) => value != null)) sets.push(line(`${name.toUpperCase()} as first published`, color, first, marks));
    }
    const chart = config("line", days.date, sets);
    const tested = days.back_tested.map(Boolean);
    chart.options.plugins.tooltip.callbacks.title = ([item]) => item.label + (tested[item.dataIndex] ? " (back-tested)" : "");
    chart.plugins = [bands("Back-tested", tested, "#5a6675"), bands("Restated", days.first.map(Boolean), RESTATED)];
    return chart;
  },

  divisor() {
    const days = valuesOf(document.querySelector('[data-chart="levels"]'));
    return config("line", days.date, [line("PR divisor", SERIES.pr, days.divisor.map(number), { stepped: true })], { digits: 6 });
  },

  weights({ rows, sides }) {
    const sets = Object.entries(sides).map(([label, name], place, all) => ({
      label,
      maxBarThickness: 28,
      data: rows.map((row) => (row[name] == null ? null : row[name] * 100)),
      backgroundColor: place === all.length - 1 ? SERIES.pr : "#a9bdd6",
    }));
    return config("bar", rows.map((row) => row.ticker), sets, { digits: 4, unit: "%", title: "Weight, %" });
  },

  case(days) {
    const change = (name) => (day) => {
      const [published, corrected] = [day[`published_${name}`], day[`corrected_${name}`]].map(number);
      return published && corrected != null ? (corrected / published - 1) * 10000 : null;
    };
    // The three often coincide, so each is drawn wider than the one on top of it.
    const sets = Object.entries(SERIES).map(([name, color], place) =>
      line(name.toUpperCase(), color, days.map(change(name)), { borderWidth: 1 + 2 * place }),
    );
    const chart = config("line", days.map((day) => day.date), sets, { unit: " bp", title: "Corrected less published, bp" });
    chart.options.scales.y.beginAtZero = true;
    return chart;
  },
};

for (const canvas of document.querySelectorAll("canvas[data-chart]")) {
  new Chart(canvas, CHARTS[canvas.dataset.chart](valuesOf(canvas)));
}
