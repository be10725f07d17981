// Filtering, sorting, hovering, the theme, and keeping a live page fresh. Every page is complete without it.
"use strict";

const root = document.documentElement;
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const byId = (id) => document.getElementById(id);

function storedTheme(theme) {
  try {
    if (theme) localStorage.setItem("normalcy-theme", theme);
    return localStorage.getItem("normalcy-theme");
  } catch {
    return theme; // storage may be forbidden to files
  }
}

function switchTheme() {
  const dark = getComputedStyle(root).colorScheme === "dark";
  root.dataset.theme = storedTheme(dark ? "light" : "dark");
}

// Digests link to "#series-ID" here, so that a page which has since gone is no dead link.
function followDigestLink() {
  const [, kind, id] = location.hash.match(/^#(series|incident)-(\w+)$/) ?? [];
  if (kind === "series" && JSON.parse(byId("pages").textContent).includes(id)) {
    location.replace(`series/${id}.html`);
  } else {
    byId("gone").hidden = !kind || byId(`${kind}-${id}`) !== null;
    byId(`${kind}-${id}`)?.closest("details")?.setAttribute("open", "");
  }
}

function filter() {
  const words = byId("filter").value.toLowerCase().split(/\s+/);
  const job = byId("job").value;
  for (const row of all("[data-jobs]")) {
    const text = row.textContent.toLowerCase();
    const inJob = !job || row.dataset.jobs.split(" ").includes(job);
    row.hidden = !(inJob && words.every((word) => text.includes(word)));
  }
  const filtering = job || words.some(Boolean);
  for (const section of all("section")) {
    section.hidden = filtering && !section.querySelector("[data-jobs]:not([hidden])");
  }
  byId("nothing").hidden = all("section:not([hidden])").length > 0;
}

// Cells with data-sort are ordered by that number, and those that have none come last.
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const compare = (first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
    if (!("sort" in a.dataset)) {
      return sign * a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    }
    const [x, y] = [a, b].map((cell) => parseFloat(cell.dataset.sort));
    return isNaN(x) - isNaN(y) || sign * (x - y) || 0;
  };
  body.append(...[...body.rows].sort(compare));
}

function showValuesOnHover(plot) {
  const { x, headings, rows } = JSON.parse(plot.querySelector("script").textContent);
  const [cursor, tip] = all(".cursor, .tip", plot);
  const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
  let at = x.length - 1;

  function show(index) {
    at = Math.max(0, Math.min(x.length - 1, index));
    const known = rows.filter(([, values]) => values[at]);
    tip.replaceChildren(
      element("b", headings[at]),
      ...known.flatMap(([label, values]) => [element("span", label), element("output", values[at])]),
    );
    cursor.hidden = tip.hidden = false;
    const left = (x[at] / 1000) * plot.clientWidth;
    const beside = x[at] > 500 ? left - tip.offsetWidth - 12 : left + 12;
    cursor.style.left = `${left}px`;
    tip.style.left = `${Math.max(0, Math.min(plot.clientWidth - tip.offsetWidth, beside))}px`;
  }

  plot.onpointermove = plot.onpointerdown = (event) => {
    const box = plot.getBoundingClientRect();
    const distances = x.map((one) => Math.abs(one - (1000 * (event.clientX - box.left)) / box.width));
    show(distances.indexOf(Math.min(...distances)));
  };
  plot.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step) show(at + step);
  };
  plot.onblur = plot.onmouseleave = () => (cursor.hidden = tip.hidden = true);
}

async function fetched(url) {
  const reply = await fetch(url);
  if (!reply.ok) throw new Error(`status ${reply.status}`);
  return new DOMParser().parseFromString(await reply.text(), "text/html");
}

// In a large fleet the page comes first, and what else changed follows.
async function loadPanel() {
  const panel = document.querySelector("[data-load]");
  if (!panel) return;
  try {
    const url = new URL(panel.dataset.load, location.href);
    const loaded = (await fetched(url)).getElementById("changed");
    for (const link of all("a", loaded)) link.href = new URL(link.getAttribute("href"), url);
    byId("changed").replaceWith(loaded);
  } catch {
    panel.querySelector("a").textContent = "That could not be loaded. Try again";
  }
}

// A page that has gone stale must not look current.
async function refresh() {
  const main = document.querySelector("main[data-refresh]");
  if (!main || document.hidden) return;
  try {
    const page = await fetched(location.href);
    document.title = page.title;
    for (const part of ["main", ".period"]) {
      document.querySelector(part).replaceWith(page.querySelector(part));
    }
    all(".plot").forEach(showValuesOnHover);
    loadPanel();
  } catch (error) {
    byId("stale")?.remove();
    const textContent = `This page is no longer up to date (${error.message}). Load it again.`;
    const stale = { id: "stale", className: "notice critical", textContent };
    main.prepend(Object.assign(document.createElement("p"), stale));
  }
}

// The key is in a cookie by now, and an address that someone copies should not carry it.
function dropKey() {
  const url = new URL(location.href);
  if (!url.searchParams.has("key") || url.pathname.endsWith("/alert")) return;
  url.searchParams.delete("key");
  history.replaceState(null, "", url);
}

root.dataset.theme = storedTheme() ?? "auto";

addEventListener("DOMContentLoaded", () => {
  byId("theme").onclick = switchTheme;
  all(".plot").forEach(showValuesOnHover);
  for (const button of all("th button")) button.onclick = () => sortBy(button.parentElement);
  dropKey();
  loadPanel();
  setInterval(refresh, 30_000);
  document.onvisibilitychange = refresh;
  if (byId("pages")) {
    byId("filter").oninput = byId("job").onchange = onpageshow = filter;
    onhashchange = followDigestLink;
    followDigestLink();
  }
});
