"use strict";
const $ = (id) => document.getElementById(id);
const terms = JSON.parse($("terms").textContent);
const pad = $("pad");
const MOST_POINTS = 20000, MOST_STROKES = 200, EARLIER_SHOWN = 6, LARGEST_PAD = 640;
const PALM = 70; // pixels across a touch
const BASELINE = 0.7;

// What this tab shows: the sitting, the prompt `at`, and the strokes on the pad. It is kept, to go on after a reload.
let state = null;
let active = null; // the stroke that is being drawn
const keptAs = `inkdb ${location.pathname} ${terms.writer ?? ""}`;

function keep() {
  try {
    for (const storage of [sessionStorage, localStorage]) {
      if (state) storage.setItem(keptAs, JSON.stringify(state));
      else storage.removeItem(keptAs);
    }
  } catch {
    // Only the place in the sitting is lost with this. Samples are in IndexedDB.
  }
}

// ---- Samples wait here until the server has committed them.

const database = new Promise((resolve, reject) => {
  const request = indexedDB.open("inkdb", 1);
  request.onupgradeneeded = () => {
    request.result.createObjectStore("waiting", { autoIncrement: true, keyPath: "order" });
    request.result.createObjectStore("written", { keyPath: ["sitting", "at"] });
  };
  request.onsuccess = () => resolve(request.result);
  request.onerror = () => reject(request.error);
});

async function transact(mode, work) {
  const transaction = (await database).transaction(["waiting", "written"], mode, { durability: "strict" });
  const request = work(transaction.objectStore("waiting"), transaction.objectStore("written"));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request?.result);
    transaction.onerror = transaction.onabort = () => reject(transaction.error);
  });
}

async function post(name, body) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(name, { ...options, signal: AbortSignal.timeout?.(70000) });
  return { status: response.status, body: await response.json().catch(() => ({})) };
}

let sending = false, again = false, unsent = 0, trouble = "";
const refused = new Set(); // these stay stored, and are tried again after a reload

async function send() {
  if (sending) return void (again = true);
  sending = true;
  try {
    do {
      again = false;
      const waiting = (await transact("readonly", (own) => own.getAll())).filter((one) => one.link === location.pathname);
      unsent = waiting.length;
      showStatus();
      for (const { order, sample } of waiting.filter((one) => !refused.has(one.order))) {
        const { status, body } = await post("save", sample);
        if (status === 200 || status === 410) {
          await transact("readwrite", (own) => own.delete(order));
          unsent -= 1;
        } else if ([400, 403, 413].includes(status)) refused.add(order);
        else throw new Error(status === 404 ? body.error : "");
        if (status === 410 && body.error?.includes("withdrawn") && state?.sitting.id === sample.sitting.id) await leave(body.error);
        else if (status !== 200) trouble = `A sample was refused. ${body.error ?? ""}`;
        else if (!trouble.startsWith("A sample")) trouble = "";
        showStatus();
      }
    } while (again);
  } catch (error) {
    trouble = error.constructor === Error && error.message ? error.message : "No connection. You can go on writing.";
    setTimeout(send, 1000);
  } finally {
    sending = false;
    showStatus();
  }
}

function showStatus() {
  const waits = unsent ? `${unsent} not sent yet: keep this page open. ` : state && !trouble ? "All saved. " : "";
  $("status").textContent = waits + trouble;
  $("status").classList.toggle("trouble", Boolean(trouble));
  $("another").disabled = unsent > refused.size;
}

// ---- The pad. Points are in the pixels that it had at the sitting's first stroke, so a rotation changes nothing.

function layOut() {
  const room = $("room").getBoundingClientRect();
  const side = Math.max(Math.floor(Math.min(room.width, room.height, LARGEST_PAD)), 1);
  if (pad.style.width !== `${side}px`) endStroke(true);
  pad.style.width = pad.style.height = `${side}px`;
  pad.width = pad.height = Math.round(side * devicePixelRatio);
  draw();
}

function draw(from) {
  if (!state) return;
  const context = pad.getContext("2d"), box = state.box ?? pad.clientWidth;
  context.setTransform(pad.width / box, 0, 0, pad.width / box, 0, 0);
  context.lineCap = context.lineJoin = "round";
  const line = (points, colour, width) => {
    Object.assign(context, { strokeStyle: colour, lineWidth: width });
    context.beginPath();
    context.moveTo(points[0][0] - 0.01, points[0][1]);
    for (const [x, y] of points) context.lineTo(x, y);
    context.stroke();
  };
  if (from === undefined) {
    context.clearRect(0, 0, box, box);
    line([[0, BASELINE * box], [box, BASELINE * box]], "#d5d9e0", 1);
    for (const stroke of state.strokes) line(stroke.points, "#14213d", box / 120);
  } else line(active.points.slice(Math.max(from - 1, 0)), "#14213d", box / 120);
  $("next").disabled = !state.strokes.length;
}

function addPoints(events) {
  const { left, top, width } = pad.getBoundingClientRect(), from = active.points.length;
  const scale = (state.box ??= width) / width;
  let room = MOST_POINTS - state.strokes.reduce((sum, stroke) => sum + stroke.points.length, 0);
  for (const event of events) {
    if (room-- <= 0) break;
    const time = performance.timeOrigin + event.timeStamp;
    state.began ??= time;
    const place = [(event.clientX - left) * scale, (event.clientY - top) * scale];
    active.points.push([...place, Math.round((time - state.began) * 1000) / 1000, event.pressure ?? 0, event.tiltX ?? 0, event.tiltY ?? 0]);
  }
  active.last = events.at(-1);
  if (active.points.length) draw(from);
}

function endStroke(kept) {
  if (!active) return;
  if (!kept || !active.points.length) state.strokes.pop();
  active = null;
  keep();
  draw();
}

// A palm lands before the pen does, so what touches have drawn goes when a pen appears.
function notePen() {
  if (!state || state.hasPen) return;
  if (active?.pointer === "touch") endStroke(false);
  state.strokes = state.strokes.filter((stroke) => stroke.pointer !== "touch");
  state.hasPen = true;
  $("finger").hidden = false;
  draw();
}

function isPalm(event) {
  const byFinger = !state.hasPen || $("finger").firstElementChild.checked;
  return event.pointerType === "touch" && (!byFinger || Math.max(event.width, event.height) > PALM);
}

pad.addEventListener("pointerdown", (event) => {
  if (event.pointerType === "pen") notePen();
  if (event.button !== 0 || isPalm(event)) return;
  if (active?.pointer === "touch" && event.pointerType === "touch") return;
  endStroke(active?.pointer !== "touch");
  if (state.strokes.length >= MOST_STROKES) return;
  event.preventDefault();
  const stroke = { pointer: ["pen", "touch"].includes(event.pointerType) ? event.pointerType : "mouse", points: [] };
  state.strokes.push(stroke);
  active = { ...stroke, id: event.pointerId };
  try {
    pad.setPointerCapture(event.pointerId);
  } catch {
    // The pointer has gone already, and its `pointerup` ends the stroke.
  }
  addPoints([event]);
});

pad.addEventListener("pointermove", (event) => {
  if (event.pointerType === "pen") notePen();
  if (event.pointerId !== active?.id) return;
  if (isPalm(event)) return endStroke(false);
  const events = event.getCoalescedEvents?.() ?? [];
  addPoints(events.length ? events : [event]);
});

addEventListener("pointerup", (event) => {
  if (event.pointerId !== active?.id) return;
  const { last } = active;
  if (event.clientX !== last.clientX || event.clientY !== last.clientY) addPoints([event]);
  endStroke(true);
});

// A cancelled event's own place is false. A cancelled touch is mostly the system's finding that it was a palm.
addEventListener("pointercancel", (event) => event.pointerId === active?.id && endStroke(active.pointer !== "touch"));
pad.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
pad.addEventListener("contextmenu", (event) => event.preventDefault());
new ResizeObserver(layOut).observe($("room"));

// ---- The prompts.

function thumbnail({ strokes, box }) {
  const made = (name) => document.createElementNS("http://www.w3.org/2000/svg", name);
  const picture = made("svg"), path = picture.appendChild(made("path"));
  picture.setAttribute("viewBox", `0 0 ${box} ${box}`);
  path.setAttribute("stroke-width", box / 35);
  path.setAttribute("d", strokes.map(({ points }) => `M${points.map(([x, y]) => `${x} ${y}`).join("L")}h0.01`).join(""));
  return picture;
}

const ofSitting = () => IDBKeyRange.bound([state.sitting.id, 0], [state.sitting.id, Infinity]);

async function showEarlier() {
  const { at, prompts } = state;
  const same = prompts.map((_, n) => n).filter((n) => n < at && prompts[n].label === prompts[at].label);
  const places = (same.length ? same : prompts.map((_, n) => n).slice(0, at)).slice(-EARLIER_SHOWN);
  const found = await Promise.all(places.map((n) => transact("readonly", (_, own) => own.get([state.sitting.id, n]))));
  if (state?.at === at) $("earlier").replaceChildren(...found.filter(Boolean).map(thumbnail));
}

function show() {
  const prompt = state?.prompts[state.at];
  $("welcome").hidden = Boolean(state);
  $("writing").hidden = !prompt;
  $("thanks").hidden = !state || Boolean(prompt);
  showStatus();
  if (!state) return;
  $("ending").textContent = state.prompts.length ? "Thank you. That was the last one." : "Thank you. Nothing more is needed from you.";
  $("return").hidden = !state.prompts.length;
  $("prompt").textContent = prompt?.label ?? "";
  if (!prompt) return;
  $("prompt").classList.toggle("long", prompt.label.length > 8);
  $("hint").textContent = Object.hasOwn(state.hints, prompt.label) ? state.hints[prompt.label] : "";
  $("count").textContent = `${state.sitting.writer} · ${state.at + 1} of ${state.prompts.length}`;
  $("back").disabled = !state.at;
  $("finger").hidden = !state.hasPen;
  layOut();
  showEarlier();
}

// `shown` is the earlier try that is on the pad. Left as it is, it is not sent again.
function moveTo(at, earlier) {
  Object.assign(state, { at, strokes: earlier?.strokes ?? [], began: earlier?.began ?? null, shown: earlier?.strokes.length ?? 0 });
  state.furthest = Math.max(state.furthest ?? 0, at);
  keep();
  show();
}

async function visit(at) {
  const isNew = at > (state.furthest ?? 0);
  moveTo(at, isNew ? null : await transact("readonly", (_, own) => own.get([state.sitting.id, at])));
}

async function next() {
  const { sitting, seal, at, strokes, box, began } = state, prompt = state.prompts[at];
  if (!strokes.length) return;
  if (strokes.length !== state.shown) {
    const id = [...crypto.getRandomValues(new Uint32Array(3))].map((n) => n.toString(36)).join("");
    const sample = { id, sitting, seal, at, box, label: prompt.label, promptSeal: prompt.seal, pointer: strokes[0].pointer };
    sample.strokes = strokes.map((stroke) => stroke.points);
    await transact("readwrite", (waiting, written) => {
      waiting.add({ link: location.pathname, sample });
      written.put({ sitting: sitting.id, at, strokes, box, began });
    });
    unsent += 1;
    send();
  }
  await visit(at + 1);
}

// One at a time, and with the pad out of reach meanwhile, so that no stroke lands under the next prompt.
let busy = false;
function on(id, action) {
  $(id).addEventListener("click", async (event) => {
    if (busy || (event.pointerType === "touch" && active?.pointer === "pen")) return;
    endStroke(true);
    busy = pad.inert = true;
    try {
      await action();
    } catch {
      trouble = "This browser cannot store the sample. Free some space, or leave private browsing.";
      showStatus();
    }
    busy = pad.inert = false;
  });
}

on("next", next);
on("clear", () => moveTo(state.at, null));
on("skip", () => visit(state.at + 1));
on("back", () => visit(state.at - 1));
on("return", () => visit(state.at - 1));
on("another", () => leave(""));

async function leave(reason) {
  await transact("readwrite", (_, written) => written.delete(ofSitting()));
  state = null;
  keep();
  $("welcome").reset();
  $("refusal").textContent = reason;
  show();
}

// ---- Beginning.

function question(text, name, choices = []) {
  const label = Object.assign(document.createElement("label"), { textContent: text });
  const field = label.appendChild(document.createElement(choices.length ? "select" : "input"));
  if (choices.length) field.append(...["", ...choices].map((choice) => new Option(choice)));
  else Object.assign(field, { maxLength: 100, autocomplete: "off", inputMode: name === "age" ? "numeric" : "text" });
  field.name = name;
  $("questions").append(label);
  return field;
}

$("consent").textContent = terms.consent;
const nameField = terms.writer === null ? question("Your name or code", "name") : null;
const fields = terms.ask.map(({ name, choices }) => question(name.replaceAll("_", " "), name, choices));
let knownName = null; // one that the server has said is taken

$("welcome").addEventListener("submit", async (event) => {
  event.preventDefault();
  if (busy) return;
  busy = true;
  const name = nameField?.value ?? "", details = Object.fromEntries(fields.map((field) => [field.name, field.value]));
  try {
    const { status, body } = await post("start", { name, details, again: name === knownName });
    knownName = status === 409 ? name : null;
    $("refusal").textContent = status === 200 ? "" : body.error ?? "The server could not begin. Try again.";
    if (status === 200) {
      state = body;
      moveTo(0, null);
      navigator.wakeLock?.request("screen").catch(() => {});
    }
  } catch {
    $("refusal").textContent = "No connection. Try again.";
  }
  busy = false;
});

addEventListener("online", send);
addEventListener("pagehide", () => endStroke(true));
try {
  // A reload goes on in any case. A new visit goes on only with a sitting that is not finished.
  const left = JSON.parse(localStorage.getItem(keptAs));
  state = JSON.parse(sessionStorage.getItem(keptAs)) ?? (left?.prompts[left.at] ? left : null);
} catch {
  state = null;
}
show();
send();
