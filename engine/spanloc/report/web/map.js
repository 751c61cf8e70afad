// The map's controls. Leaflet moves one canvas about, which paint.js draws again when it rests.
// Text reaches the page only through `make` and the canvas, so none of it is ever read as markup.
"use strict";

const MARGIN = 120; // pixels drawn beyond the map's edge, for a drag to uncover
const NEAR = 18; // pixels between a pointer and what it means
const FEW = 6; // more sites than this are counted, not listed
const MOST_SHAPES = 5000;
const ROLES = { new: "New site", existing: "Existing site", closed: "Closed site", candidate: "Candidate site" };
const MODES = { area: "Who serves whom", band: "How near", change: "Who gains" };

const part = (name) => document.getElementById(name);

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const figures = (pairs) =>
  make("dl", {}, ...pairs.flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, make("bdi", {}, value))]));

const comparison = (atlas, view) => [...new Set([atlas.today ?? view, view])];

function runningSum(steps) {
  let sum = 0;
  return steps.map((step) => (sum += step));
}

function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

async function readAtlas() {
  const [atlas, ...views] = await Promise.all(part("atlas").textContent.split(" ").map(unpacked));
  atlas.points = { site: atlas.sites, demand: atlas.demand, candidate: atlas.candidates };
  for (const points of [atlas.streets, ...Object.values(atlas.points)]) {
    [points.x, points.y] = [points.x, points.y].map(runningSum);
  }
  for (const lists of [atlas.streets, ...views.map((view) => view.runs)]) {
    if (lists) lists.starts = [0, ...runningSum(lists.counts)];
  }
  const today = views.find((view) => view.isToday);
  return { ...atlas, views, today, span: Math.max(...atlas.size) };
}

function legend(atlas, views, mode) {
  const entry = (text, draw) => {
    const icon = make("canvas");
    draw(penOf(icon, 24, 24, 3));
    return make("li", {}, icon, make("span", {}, text));
  };
  const dot = (color, r) => (pen) => {
    pen.fillStyle = color;
    pen.arc(12, 12, r, 0, 2 * Math.PI);
    pen.fill();
  };
  const marker = (role) => (pen) =>
    paintMarker(pen, role, [12, 12], 8, role === "candidate" ? "#fff" : markerFill(atlas, mode, role), atlas.colors.ink);
  const has = (list, value) => views.some((view) => view[list].includes(value));
  const roles = Object.keys(ROLES).filter((x) => (x === "candidate" ? atlas.candidates.x.length : has("roles", x)));
  const colors = mode === "area" ? [] : [...atlas.keys[mode]];
  if (mode === "area" && has("serving", -1)) colors.push(["not served", atlas.colors.unserved]);
  if (mode === "band" && has("bands", -1)) colors.push(["not reached", atlas.colors.unserved]);
  return make("ul", { className: "legend" },
    ...roles.map((role) => entry(ROLES[role], marker(role))),
    entry(atlas.words.dots + (mode === "area" ? ", in its facility’s color" : ""), dot("#555", 3.5)),
    ...colors.map(([text, color]) => entry(text, dot(color, 7))));
}

// A bar of a round length, as a share of the frame's width.
function scaleBar(atlas, scale, width) {
  if (!atlas.metres) return "";
  const most = (Math.min(width / 4, 140) / scale) * atlas.metres, power = 10 ** Math.floor(Math.log10(most));
  const metres = [5, 2, 1].find((x) => x * power <= most) * power;
  const [count, unit] = metres >= 1000 ? [metres / 1000, "km"] : [metres, "m"];
  const bar = make("div", { className: "scale" }, `${count.toLocaleString("en")} ${unit}`);
  bar.style.width = `${(100 * (metres / atlas.metres) * scale) / width}%`;
  return bar;
}

// What a site or a demand tells in a view: its kind, and its figures.
function told(atlas, view, { kind, index }) {
  if (kind === "candidate") return [ROLES.candidate, []];
  const { today, words } = atlas, compared = today && today !== view;
  if (kind === "site") {
    const own = (x) => (x.rows[x.sites.indexOf(index)] ?? []).map((cell, i) => [x.header[i], cell]);
    const role = view.roles[view.sites.indexOf(index)];
    const before = compared ? own(today).map(([name, cell]) => [`${name} today`, cell]) : [];
    return [ROLES[role] ?? "Not open here", [...own(view), ...(role === "closed" ? before : before.slice(1, 2))]];
  }
  const trip = (x, when) => [
    [`facility${when}`, x.splits[index] ?? atlas.sites.names[x.sites[x.serving[index]]] ?? "none"],
    [words.distance + when, x.trips[index]],
  ];
  const weight = [words.demand, atlas.demand.weights[index]];
  return [words.place, [weight, ...trip(view, ""), ...(compared ? trip(today, " today") : [])]];
}

// A view's figures beside today's, and the sites that it opens and closes.
function summary(atlas, view) {
  const views = comparison(atlas, view), columns = views.map((x) => new Map(x.figures));
  const names = new Set([...view.figures, ...views[0].figures].map(([name]) => name));
  const row = (tag, name, cells) =>
    make("tr", {}, make("th", {}, name), ...cells.map((cell) => make(tag, { className: "number" }, cell)));
  const sites = Object.entries({ new: "Opens", closed: "Closes" }).flatMap(([role, verb]) => {
    const own = view.sites.filter((_, i) => view.roles[i] === role).map((x) => atlas.sites.names[x]);
    const listed = own.flatMap((name) => [", ", make("bdi", {}, name)]).slice(1);
    return own.length ? make("p", {}, `${verb} `, ...(own.length > FEW ? [`${own.length} sites`] : listed)) : [];
  });
  const table = make("table", {}, row("th", "", views.map((x) => x.name)),
    ...[...names].map((name) => row("td", name, columns.map((x) => x.get(name) ?? "-"))));
  return [table, ...sites];
}

class Explorer {
  constructor(atlas) {
    this.atlas = atlas;
    this.look = { view: atlas.views.find((view) => view.isFirst), mode: atlas.mode, chosen: null };
    this.whole = L.latLngBounds([0, 0], [atlas.size[1], atlas.size[0]]);
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.map = L.map("map", {
      crs: L.CRS.Simple, attributionControl: false, zoomSnap: 0, minZoom: -12, maxZoom: 2,
      zoomAnimation: !calm, inertia: !calm, maxBounds: this.whole.pad(2),
    });
    this.fit();
    this.canvas = make("canvas");
    this.overlay = L.svgOverlay(this.canvas, this.whole).addTo(this.map); // it takes any element
    this.addSwitches();
    this.listen();
    this.show({});
  }

  fit() {
    this.map.setMinZoom(-12).fitBounds(this.whole, { padding: [20, 20], animate: false });
    this.map.setMinZoom(this.map.getZoom() - 1);
    this.isWhole = true;
  }

  addSwitches() {
    const { atlas, look } = this;
    const fill = (name, values, label) => {
      part(name).hidden = values.length < 2;
      for (const value of values) {
        const onchange = () => this.show({ [name]: value });
        const input = make("input", { type: "radio", name, checked: value === look[name], onchange });
        part(name).append(make("label", {}, input, make("span", {}, label(value))));
      }
    };
    fill("view", atlas.views, (view) => view.name);
    fill("mode", ["area", ...Object.keys(atlas.keys)], (mode) => MODES[mode]);
    for (const value of atlas.sites.names) part("names").append(make("option", { value }));
  }

  listen() {
    const { map } = this;
    map.on("moveend", () => this.draw());
    map.on("movestart zoomstart", () => (this.isWhole = false));
    map.on("resize", () => this.isWhole && this.fit());
    map.on("click", (event) => this.show({ chosen: this.nearest(event.latlng, NEAR) }));
    map.on("mousemove", (event) => {
      const found = this.nearest(event.latlng, NEAR);
      part("map").classList.toggle("pointing", Boolean(found));
      part("map").title = found ? this.nameOf(found) : "";
    });
    part("map").addEventListener("keydown", (event) => this.press(event));
    part("whole").onclick = () => this.fit();
    part("find").onchange = (event) => this.find(event.target.value.trim().toLowerCase());
    part("find").addEventListener("keydown", (event) => event.key === "Enter" && event.target.onchange(event));
    addEventListener("beforeprint", () => this.print());
  }

  press({ key, target, ctrlKey, metaKey, altKey }) {
    if (target !== part("map") || ctrlKey || metaKey || altKey) return;
    if (key === "Enter") this.show({ chosen: this.nearest(this.map.getCenter(), Infinity) });
    if (key === "Escape") this.show({ chosen: null });
    if (key === "0") this.fit();
    if (key === "n" || key === "p") {
      const { chosen } = this.look, sites = this.placedSites();
      const at = chosen?.kind === "site" ? sites.indexOf(chosen.index) : -1;
      const index = sites.at(key === "n" ? (at + 1) % sites.length : Math.max(at, 0) - 1);
      if (index !== undefined) this.goTo({ kind: "site", index });
    }
  }

  placedSites() {
    return this.look.view.sites.filter((site) => this.atlas.sites.placed[site]);
  }

  nameOf({ kind, index }) {
    return this.atlas.points[kind].names[index];
  }

  // A facility under the pointer comes before whatever else is there.
  nearest({ lng, lat }, pixels) {
    const unit = 2 ** -this.map.getZoom();
    let found = null, least = pixels;
    for (const [kind, { x, y }] of Object.entries(this.atlas.points)) {
      for (const index of kind === "site" ? this.placedSites() : x.keys()) {
        const far = Math.hypot(x[index] - lng, y[index] - lat) / unit - (kind === "site" ? 12 : 0);
        if (far < least) [found, least] = [{ kind, index }, far];
      }
    }
    return found;
  }

  find(text) {
    if (!text) return this.show({ chosen: null });
    for (const matches of [(name) => name === text, (name) => name.includes(text)]) {
      for (const [kind, { names, placed }] of Object.entries(this.atlas.points)) {
        const index = names.findIndex((name, i) => (placed?.[i] ?? true) && matches(name.toLowerCase()));
        if (index >= 0) return this.goTo({ kind, index });
      }
    }
    this.show({ chosen: null });
    part("told").append(make("p", {}, "Nothing on the map has that name."));
  }

  goTo(chosen) {
    const { x, y } = this.atlas.points[chosen.kind];
    if (!this.isWhole) this.map.panInside([y[chosen.index], x[chosen.index]], { padding: [100, 100], animate: false });
    this.show({ chosen });
  }

  show(changes) {
    const { atlas } = this, { view, mode, chosen } = Object.assign(this.look, changes);
    if (!("chosen" in changes)) {
      part("summary").replaceChildren(...summary(atlas, view));
      part("key").replaceChildren(legend(atlas, [view], mode));
    }
    part("told").replaceChildren();
    if (chosen) {
      const [kind, pairs] = told(atlas, view, chosen), onclick = () => this.show({ chosen: null });
      part("told").append(
        make("button", { onclick, ariaLabel: "Close" }, "×"), make("p", {}, kind),
        make("h3", {}, make("bdi", {}, this.nameOf(chosen))), figures(pairs));
    }
    this.draw();
  }

  draw() {
    const { map, atlas } = this, size = map.getSize(), scale = 2 ** map.getZoom();
    if (!size.x) return;
    const [width, height] = [size.x + 2 * MARGIN, size.y + 2 * MARGIN];
    const corner = map.containerPointToLatLng([-MARGIN, -MARGIN]);
    const frame = { left: corner.lng, top: corner.lat, scale, width, height, margin: MARGIN };
    paint(this.canvas, atlas, this.look, frame, Math.min(devicePixelRatio, 2));
    this.overlay.setBounds(L.latLngBounds(corner, [corner.lat - height / scale, corner.lng + width / scale]));
    part("bar").replaceChildren(scaleBar(atlas, scale, size.x));
  }

  // Paper gets what is in sight, drawn afresh at its own size, with today beside it.
  print() {
    const { atlas, look } = this, box = this.isWhole ? this.whole.pad(0.05) : this.map.getBounds();
    const views = comparison(atlas, look.view);
    const [across, up] = [box.getEast() - box.getWest(), box.getNorth() - box.getSouth()];
    const width = 840 / views.length, scale = Math.min(width / across, 520 / up);
    const height = Math.max(up * scale, 200), middle = box.getCenter();
    const left = middle.lng - width / scale / 2, top = middle.lat + height / scale / 2;
    const sheets = views.map((view) => {
      const canvas = make("canvas");
      paint(canvas, atlas, { view, mode: look.mode }, { left, top, scale, width, height, margin: 0 }, 3);
      // Once it has been read, a canvas prints as pixels, and not as a city's worth of shapes.
      if (atlas.streets.counts.length + atlas.demand.x.length > MOST_SHAPES) {
        const pen = canvas.getContext("2d");
        pen.putImageData(pen.getImageData(0, 0, canvas.width, canvas.height), 0, 0);
      }
      const drawing = make("div", { className: "sheet" }, canvas, scaleBar(atlas, scale, width));
      return make("div", {}, make("h3", {}, view.name), drawing);
    });
    const key = legend(atlas, views, look.mode);
    key.append(make("li", { className: "note" }, part("credit").textContent));
    part("paper").replaceChildren(make("div", { className: "sheets" }, ...sheets), key);
  }
}

readAtlas().then((atlas) => {
  part("waiting").remove();
  part("explorer").hidden = false;
  window.explorer = new Explorer(atlas);
});
