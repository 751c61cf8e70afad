// Draws one view of the atlas (see atlas.py) on a canvas, for the screen and for paper.
// A look is {view, mode, chosen}. A frame is {left, top, scale, width, height, margin}: the atlas's
// point at the top left corner, pixels per unit, and the size in pixels, of which a margin is unseen.
"use strict";

const FONT = '600 12px system-ui, "Segoe UI", Helvetica, Arial, sans-serif';
const BATCH = 200; // shapes in one path: a browser is slow with one vast path, and with many tiny
const NAME_ROOM = 8000; // square pixels; with less for each site in sight, none is named
const LONGEST_NAME = 28;
const FADED = "30"; // the opacity, in hex, of what a chosen facility does not serve

const clamp = (x, low, high) => Math.min(Math.max(x, low), high);

function onCanvas(frame, points, i) {
  return [(points.x[i] - frame.left) * frame.scale, (frame.top - points.y[i]) * frame.scale];
}

function inside(frame, [x, y], margin) {
  return x >= margin && y >= margin && x <= frame.width - margin && y <= frame.height - margin;
}

function add(groups, key, item) {
  (groups.get(key) ?? groups.set(key, []).get(key)).push(item);
}

function inBatches(pen, groups, trace, finish) {
  for (const [color, items] of groups) {
    pen.fillStyle = pen.strokeStyle = color;
    for (let i = 0; i < items.length; i += BATCH) {
      pen.beginPath();
      items.slice(i, i + BATCH).forEach(trace);
      finish();
    }
  }
}

// The color of what the view's facility `row` serves. It fades if another facility is chosen.
function inked(color, { view, chosen }, row) {
  const open = chosen?.kind === "site" && view.sites.slice(0, view.open).includes(chosen.index);
  return open && view.sites[row] !== chosen.index ? color + FADED : color;
}

// A function from a facility's row, a band and a change to their color.
function palette(atlas, look) {
  const { view, mode } = look, { unserved } = atlas.colors, known = new Map();
  const plain = (row, kind) => {
    if (mode !== "area") return atlas.keys[mode][kind]?.[1] ?? unserved;
    return row < 0 ? unserved : atlas.sites.colors[view.sites[row]];
  };
  return (row, kind) => {
    const key = (row + 1) * 1024 + kind + 1;
    return known.get(key) ?? known.set(key, inked(plain(row, kind), look, row)).get(key);
  };
}

// Trace a street between two shares of its length.
function traceStreet(pen, frame, streets, street, from, to) {
  const first = streets.starts[street], count = streets.starts[street + 1] - first;
  if (from === 0 && to === 1) {
    pen.moveTo(...onCanvas(frame, streets, first));
    for (let i = 1; i < count; i++) pen.lineTo(...onCanvas(frame, streets, first + i));
    return;
  }
  const line = Array.from({ length: count }, (_, i) => onCanvas(frame, streets, first + i)), along = [0];
  for (let i = 1; i < count; i++) {
    along.push(along[i - 1] + Math.hypot(line[i][0] - line[i - 1][0], line[i][1] - line[i - 1][1]));
  }
  const [start, stop] = [from, to].map((share) => share * along[count - 1]);
  const at = (far) => {
    const i = Math.max(along.findIndex((x) => x >= far), 1);
    const part = (far - along[i - 1]) / (along[i] - along[i - 1] || 1);
    return line[i - 1].map((x, axis) => x + part * (line[i][axis] - x));
  };
  pen.moveTo(...at(start));
  line.forEach((point, i) => along[i] > start && along[i] < stop && pen.lineTo(...point));
  pen.lineTo(...at(stop));
}

function streetsInSight(streets, { left, top, scale, width, height }) {
  const right = left + width / scale, bottom = top - height / scale, found = [];
  for (let street = 0; street < streets.counts.length; street++) {
    let beyond = 15; // a bit for each side of the frame that all its points are beyond
    for (let i = streets.starts[street]; beyond && i < streets.starts[street + 1]; i++) {
      const x = streets.x[i], y = streets.y[i];
      beyond &= (x < left) | ((x > right) << 1) | ((y < bottom) << 2) | ((y > top) << 3);
    }
    if (!beyond) found.push(street);
  }
  return found;
}

function paintStreets(pen, atlas, look, frame, color) {
  const { streets } = atlas, groups = new Map();
  const runs = look.mode === "change" ? null : look.view.runs;
  const colored = runs && (look.mode === "band" || look.view.nearest);
  for (const street of streetsInSight(streets, frame)) {
    if (!colored) {
      add(groups, atlas.colors.street, [street, 0, 1]);
      continue;
    }
    for (let i = runs.starts[street], from = 0; i < runs.starts[street + 1]; i++) {
      const band = runs.bands[i], row = band >= 0 && band <= atlas.served ? runs.sites[i] : -1;
      const to = runs.stops[i] / 1000;
      add(groups, color(row, band), [street, from, to]);
      from = to;
    }
  }
  const room = (frame.scale * atlas.span) / Math.sqrt(streets.counts.length); // pixels a street
  pen.lineWidth = clamp(room / 12, 0.5, atlas.onVertices ? 2.5 : 1.5);
  pen.globalAlpha = colored ? 0.75 : 1;
  inBatches(pen, groups, (x) => traceStreet(pen, frame, streets, ...x), () => pen.stroke());
  pen.globalAlpha = 1;
}

function paintDemand(pen, atlas, look, frame, color) {
  const { demand, sites } = atlas, { view } = look, groups = new Map(), links = new Map();
  const kinds = look.mode === "change" ? view.changes : view.bands;
  for (let i = 0; i < demand.x.length; i++) {
    const row = view.serving[i], ink = color(row, kinds[i]);
    if (inside(frame, onCanvas(frame, demand, i), -20)) add(groups, ink, i);
    if (atlas.linked && row >= 0 && sites.placed[view.sites[row]]) add(links, ink, i);
  }
  const room = (frame.scale * atlas.span) / Math.sqrt(demand.x.length);
  const link = (i) => {
    pen.moveTo(...onCanvas(frame, demand, i));
    pen.lineTo(...onCanvas(frame, sites, view.sites[view.serving[i]]));
  };
  [pen.lineWidth, pen.globalAlpha] = [clamp(room / 50, 0.3, 1), clamp(room / 60, 0.12, 0.45)];
  inBatches(pen, links, link, () => pen.stroke());
  const typical = clamp(room / 7, 0.6, 5);
  const dot = (i) => {
    const [x, y] = onCanvas(frame, demand, i), r = clamp((typical * demand.sizes[i]) / 8, 0.5, 16);
    if (r < 1.2) return pen.rect(x - r, y - r, 2 * r, 2 * r);
    pen.moveTo(x + r, y);
    pen.arc(x, y, r, 0, 2 * Math.PI);
  };
  pen.globalAlpha = 0.8;
  inBatches(pen, groups, dot, () => pen.fill());
  pen.globalAlpha = 1;
}

// The corners of each role's marker, as [turn, radius].
const around = (count, corner) => Array.from({ length: count }, (_, i) => corner(i));
const SHAPES = {
  new: around(10, (i) => [i / 10, i % 2 ? 0.62 : 1.4]),
  existing: around(4, (i) => [(i + 0.5) / 4, 1.1]),
  closed: around(12, (i) => [(Math.floor(i / 3) + [0, 0.3, 0.7][i % 3]) / 4, i % 3 ? 1.15 : 0.5]),
  candidate: around(4, (i) => [i / 4, 0.45]),
};

function paintMarker(pen, role, [x, y], size, fill, ink) {
  pen.beginPath();
  for (const [turn, r] of SHAPES[role]) {
    pen.lineTo(x + size * r * Math.sin(2 * Math.PI * turn), y - size * r * Math.cos(2 * Math.PI * turn));
  }
  pen.closePath();
  if (role !== "candidate") {
    [pen.strokeStyle, pen.lineWidth] = ["#fff", size / 2];
    pen.stroke();
  }
  [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [fill, ink, role === "candidate" ? 0.7 : size / 7];
  pen.fill();
  pen.stroke();
}

function markerFill(atlas, mode, role, site) {
  if (role === "closed") return atlas.colors.ink;
  if (mode === "area") return atlas.sites.colors[site] ?? "#fff";
  return role === "new" ? atlas.colors.new : "#fff";
}

function paintSites(pen, atlas, { view, mode }, frame) {
  const { sites, candidates, colors } = atlas;
  const small = clamp((frame.scale * atlas.span) / Math.sqrt(candidates.x.length) / 5, 3, 9);
  for (let i = 0; i < candidates.x.length; i++) {
    const at = onCanvas(frame, candidates, i);
    if (inside(frame, at, 0)) paintMarker(pen, "candidate", at, small, "#fff", "#555");
  }
  const seen = view.sites
    .map((site, row) => ({ site, role: view.roles[row], at: onCanvas(frame, sites, site) }))
    .filter(({ site, at }) => sites.placed[site] && inside(frame, at, -20));
  const [wide, high] = [frame.width, frame.height].map((x) => x - 2 * frame.margin);
  const size = clamp(wide / 18 / Math.sqrt(seen.length), 3.5, 10);
  for (const { site, role, at } of [...seen].reverse()) {
    paintMarker(pen, role, at, size, markerFill(atlas, mode, role, site), colors.ink);
  }
  const inSight = seen.filter(({ at }) => inside(frame, at, frame.margin));
  if (inSight.length * NAME_ROOM <= wide * high) paintNames(pen, atlas, frame, inSight, 1.3 * size);
}

// Each name takes the first free side of its marker. One with none waits for a closer zoom.
function paintNames(pen, atlas, frame, seen, r) {
  const taken = seen.map(({ at: [x, y] }) => [x - r, y - r, x + r, y + r]);
  const isFree = ([left, top, right, bottom]) =>
    inside(frame, [left, top], frame.margin) && inside(frame, [right, bottom], frame.margin) &&
    !taken.some((box) => box[0] < right && left < box[2] && box[1] < bottom && top < box[3]);
  Object.assign(pen, { font: FONT, textBaseline: "middle", strokeStyle: "#fff", lineWidth: 4 });
  pen.fillStyle = atlas.colors.ink;
  for (const { site, at: [x, y] } of seen) {
    const letters = [...atlas.sites.names[site]];
    const name = letters.slice(0, LONGEST_NAME).join("") + (letters.length > LONGEST_NAME ? "…" : "");
    const wide = pen.measureText(name).width, gap = r + 2;
    const box = [[gap, -7], [-gap - wide, -7], [-wide / 2, -gap - 14], [-wide / 2, gap]]
      .map(([dx, dy]) => [x + dx, y + dy, x + dx + wide, y + dy + 14])
      .find(isFree);
    if (!box) continue;
    taken.push(box);
    pen.strokeText(name, box[0], box[1] + 8);
    pen.fillText(name, box[0], box[1] + 8);
  }
}

function paintChosen(pen, atlas, { view, chosen }, frame) {
  const at = onCanvas(frame, atlas.points[chosen.kind], chosen.index);
  const site = chosen.kind === "demand" ? view.sites[view.serving[chosen.index]] : undefined;
  [pen.strokeStyle, pen.lineWidth] = [atlas.colors.ink, 2];
  pen.beginPath();
  pen.arc(...at, chosen.kind === "site" ? 18 : 9, 0, 2 * Math.PI);
  pen.stroke();
  if (!atlas.sites.placed[site]) return;
  pen.setLineDash([5, 4]);
  pen.beginPath();
  pen.moveTo(...at);
  pen.lineTo(...onCanvas(frame, atlas.sites, site));
  pen.stroke();
  pen.setLineDash([]);
}

function penOf(canvas, width, height, density) {
  [canvas.width, canvas.height] = [width * density, height * density];
  const pen = canvas.getContext("2d");
  pen.scale(density, density);
  pen.lineJoin = "round";
  return pen;
}

function paint(canvas, atlas, look, frame, density) {
  const pen = penOf(canvas, frame.width, frame.height, density), color = palette(atlas, look);
  paintStreets(pen, atlas, look, frame, color);
  paintDemand(pen, atlas, look, frame, color);
  if (look.chosen) paintChosen(pen, atlas, look, frame);
  paintSites(pen, atlas, look, frame);
}
