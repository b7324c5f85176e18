/** Gives the pen page's machine the inputs of some actions, and returns the messages that it wants sent. */
export async function drive({ actions, strokes, sittings }) {
  const { Machine } = await import("./machine.js");
  const messages = [];
  const stored = { progress: null, tries: new Map() };
  let [time, side, ids] = [0, 300, 0];
  const open = () =>
    new Machine(structuredClone(stored.progress), new Map(stored.tries), sittings[0].edition, () => `id${ids++}`);
  let machine = open();

  function handle(input) {
    const effects = machine.handle({ time, ...input });
    messages.push(...effects.messages);
    if (effects.forgotten) stored.tries.clear();
    for (const { at, written } of effects.tries) written ? stored.tries.set(at, written) : stored.tries.delete(at);
    stored.progress = structuredClone(machine.progress);
  }
  const press = (button, pointer = "mouse", size = 1) => handle({ type: "press", button, pointer, size });
  function contact(type, id, pointer, size, [x, y]) {
    time += 10;
    handle({ type, id, pointer, size, side, frame: String(side), points: [[x, y, time, 0.5, 0, 0]] });
  }
  function draw(id, pointer, size, [first, ...rest], midway = () => {}) {
    contact("down", id, pointer, size, first);
    midway();
    for (const point of rest) contact("move", id, pointer, size, point);
    contact("up", id, pointer, size, rest.at(-1) ?? first);
  }
  function turn() {
    side = 700 - side;
    handle({ type: "resize" });
  }

  handle({ type: "begin", begun: sittings.shift() });
  sittings.push(machine.progress.begun);
  for (const [number, action] of actions.entries()) {
    const points = strokes[number];
    time += 500;
    if (action === "pen") draw(1, "pen", 1, points);
    else if (action === "pen during a turn") draw(1, "pen", 1, points, turn);
    else if (action === "finger") draw(2, "touch", 10, points);
    else if (action === "flat finger") draw(2, "touch", 100, points);
    else if (action === "finger beside a hand") draw(3, "touch", 40, [[0.9, 0.9]], () => draw(2, "touch", 10, points));
    else if (action === "pinch") {
      contact("down", 3, "touch", 10, [0.9, 0.9]);
      draw(2, "touch", 10, points, () => contact("move", 3, "touch", 10, [0.9, 0.5]));
      contact("up", 3, "touch", 10, [0.9, 0.5]);
    } else if (action === "palm") draw(3, "touch", 120, [[0.8, 0.8]]);
    else if (action === "palm on next") press("next", "touch", 120);
    else if (action === "turn") turn();
    else if (action === "double skip") for (const button of ["skip", "skip"]) press(button);
    else if (action === "reload") {
      machine = open();
      press("resume");
    } else if (action === "someone else") {
      press("stop");
      press("leave");
      handle({ type: "begin", begun: sittings.shift() });
    } else if (["offline", "online", "restart"].includes(action)) messages.push({ route: action });
    else press(action);
  }
  return messages;
}
