// Plays any stretch of the recording to the sample, and shows the remark of a label that is chosen.
const MP3_DELAY = 1105 / 16000; // seconds of silence that LAME puts first
const clips = [...document.querySelectorAll(".clip")];
const lines = [...document.querySelectorAll(".line")];
const decoded = new Map();
let context, playback, chosen, lineInPlay;

function bufferOf(clip) {
  if (!decoded.has(clip)) {
    if (decoded.size > 3) decoded.delete(decoded.keys().next().value);
    const bytes = Uint8Array.from(atob(clip.content.textContent), (character) => character.charCodeAt(0));
    decoded.set(clip, context.decodeAudioData(bytes.buffer));
  }
  return decoded.get(clip);
}

function stop() {
  for (const source of playback?.sources ?? []) source.stop();
  playback = undefined;
  lineInPlay?.classList.remove("playing");
}

function follow(own) {
  if (playback !== own) return;
  const time = Math.max(context.currentTime - own.origin, own.start);
  if (time >= own.end) return stop();
  const line = lines.findLast((one) => one.dataset.start <= time);
  if (line !== lineInPlay && own.scrolls) line.scrollIntoView({ block: "center" });
  lineInPlay?.classList.remove("playing");
  (lineInPlay = line).classList.add("playing");
  const picture = line.querySelector("svg");
  const view = picture.parentElement;
  const x = (time - line.dataset.start) * picture.dataset.scale;
  picture.querySelector(".cursor").setAttribute("transform", `translate(${x})`);
  if (own.scrolls && (x < view.scrollLeft || x > view.scrollLeft + view.clientWidth)) view.scrollLeft = x - 20;
  requestAnimationFrame(() => follow(own));
}

async function play(start, end) {
  stop();
  if (!clips.length) return;
  context ??= new AudioContext();
  context.resume();
  const own = { start, end: end ?? +clips.at(-1).dataset.end, scrolls: end === undefined, sources: [] };
  playback = own;
  for (const clip of clips) {
    const [first, last] = [Math.max(start, clip.dataset.start), Math.min(own.end, clip.dataset.end)];
    if (first >= last) continue;
    const buffer = await bufferOf(clip);
    if (playback !== own) return;
    if (own.origin === undefined) {
      own.origin = context.currentTime + 0.02 - start; // the context's time at the recording's start
      follow(own);
    }
    // A decoder that leaves the delay in gives more samples than the clip has.
    const delay = buffer.duration - (clip.dataset.end - clip.dataset.start) >= MP3_DELAY ? MP3_DELAY : 0;
    const source = new AudioBufferSourceNode(context, { buffer });
    source.connect(context.destination);
    source.start(own.origin + first, first - clip.dataset.start + delay, last - first);
    const before = own.sources.at(-1);
    own.sources = before ? [before, source] : [source];
    // One clip is kept ready behind the one that sounds.
    if (before) await new Promise((resolve) => before.addEventListener("ended", resolve));
  }
}

function mark(label) {
  chosen?.classList.remove("chosen");
  (chosen = label).classList.add("chosen");
  document.getElementById("remark").textContent = label.getAttribute("aria-label");
}

function choose(label) {
  mark(label);
  play(...label.dataset.times.split(" ").map(Number));
}

document.querySelector("main").addEventListener("click", (event) => {
  const [label, picture, button, line] = ["g", "svg", ".play", ".line"].map((one) => event.target.closest(one));
  if (label) choose(label);
  else if (button) play(+line.dataset.start);
  else if (picture) play(+line.dataset.start + (event.clientX - picture.getBoundingClientRect().left) / picture.dataset.scale);
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") stop();
  if (event.target.matches("g") && (event.key === "Enter" || event.key === " ")) {
    event.preventDefault();
    choose(event.target);
  }
});

const wrong = [...document.querySelectorAll("rect.wrong")].map((box) => box.parentElement);
const next = document.getElementById("next");
next.hidden = !wrong.length;
next.addEventListener("click", () => {
  const follows = (label) => chosen?.compareDocumentPosition(label) & Node.DOCUMENT_POSITION_FOLLOWING;
  const label = wrong.find(follows) ?? wrong[0];
  label.scrollIntoView({ block: "center", inline: "center" });
  choose(label);
});
document.getElementById("stop").addEventListener("click", stop);

const phones = [...document.querySelectorAll("[data-ipa]")];
const ipa = document.getElementById("ipa");
ipa.hidden = !phones.length;
ipa.addEventListener("click", () => {
  ipa.ariaPressed = ipa.ariaPressed !== "true";
  for (const phone of phones) {
    const text = phone.querySelector("text");
    [text.textContent, phone.dataset.ipa] = [phone.dataset.ipa, text.textContent];
    text.toggleAttribute("data-natural"); // a symbol must not be stretched to the width of two letters
    const [from, to] = text.hasAttribute("data-natural") ? ["textLength", "data-length"] : ["data-length", "textLength"];
    if (text.hasAttribute(from)) text.setAttribute(to, text.getAttribute(from));
    text.removeAttribute(from);
  }
});

// The index links to a label by its start, as in NAME.html#12.34.
const linked = document.querySelector(`[data-times^="${Number.parseFloat(location.hash.slice(1)).toFixed(2)} "]`);
if (linked) {
  linked.scrollIntoView({ block: "center", inline: "center" });
  mark(linked);
}
