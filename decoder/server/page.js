"use strict";
// The page is a client of Vosk's protocol. It asks for each phrase's viewer too, since the server keeps nothing.

const byId = (id) => document.getElementById(id);
const FILE_RATE = 16000, FILE_CHUNK = 8000, DOUBTFUL = 0.5;
// It gathers the microphone's samples, and hands them over ten times a second.
const TAP = `registerProcessor("tap", class extends AudioWorkletProcessor {
  held = [];
  process([[samples]]) {
    if (samples) this.held.push(...samples);
    if (this.held.length >= sampleRate / 10) this.port.postMessage(Float32Array.from(this.held.splice(0)));
    return true;
  }
});`;
let stop = null; // While there is a call, what ends it.

function tell(text, failed = false) {
  byId("status").textContent = text;
  byId("status").classList.toggle("failed", failed);
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function showPhrase({ result, viewer }) {
  const row = element("button", ""), words = element("span", ""), start = Math.floor(result[0].start);
  for (const { word, conf } of result) words.append(element("span", word, conf < DOUBTFUL ? "doubtful" : ""), " ");
  row.append(element("time", `${Math.floor(start / 60)}:${String(start % 60).padStart(2, "0")}`), words);
  const page = new Blob([viewer.at(-1)]); // A browser may keep a blob on its disk.
  row.onclick = async () => {
    const opens = row.ariaPressed !== "true";
    for (const other of byId("phrases").children) other.ariaPressed = String(opens && other === row);
    byId("viewer").hidden = !opens;
    byId("viewer").srcdoc = opens ? await page.text() : "";
    row.scrollIntoView({ block: "nearest" });
  };
  byId("phrases").append(row);
}

function show(reply) {
  const main = document.querySelector("main");
  const follows = main.scrollHeight - main.scrollTop - main.clientHeight < 40;
  if (reply.result) showPhrase(reply);
  byId("guess").textContent = reply.partial ?? "";
  if (follows) main.scrollTop = main.scrollHeight;
}

// Open a call. `onReply` is called after each reply, and `ended` settles when the server has closed the call.
async function connect(rate, onReply = () => {}) {
  const address = new URL(location.pathname, location.href.replace(/^http/, "ws"));
  if (byId("token").value) address.searchParams.set("token", byId("token").value);
  const socket = new WebSocket(address);
  let problem = `The server cannot be reached${byId("key").hidden ? "" : ", or the token is wrong"}.`;
  socket.onmessage = ({ data }) => {
    const reply = JSON.parse(data);
    if (reply.error) problem = `Refused: ${reply.error}.`;
    else show(reply), onReply();
  };
  const ended = new Promise((resolve, reject) => {
    socket.onclose = ({ code }) => (code === 1000 ? resolve() : reject(new Error(problem)));
  });
  await Promise.race([ended, new Promise((resolve) => (socket.onopen = resolve))]);
  problem = "The server has ended the call.";
  socket.send(JSON.stringify({ config: { sample_rate: rate, viewer: true } }));
  byId("hint").hidden = byId("viewer").hidden = true;
  byId("phrases").replaceChildren();
  let isOpen = true;
  return {
    ended,
    send: (samples) => isOpen && socket.send(Int16Array.from(samples, (x) => 32767 * Math.max(-1, Math.min(1, x)))),
    end: () => isOpen && (socket.send('{"eof" : 1}'), (isOpen = false)),
  };
}

async function speak() {
  if (!navigator.mediaDevices) throw new Error("A browser gives its microphone only to localhost or HTTPS.");
  const microphone = await navigator.mediaDevices.getUserMedia({ audio: { noiseSuppression: false } });
  const context = new AudioContext();
  try {
    await context.audioWorklet.addModule(URL.createObjectURL(new Blob([TAP], { type: "text/javascript" })));
    const tap = new AudioWorkletNode(context, "tap", { channelCount: 1, channelCountMode: "explicit" });
    const call = await connect(context.sampleRate);
    tap.port.onmessage = ({ data }) => {
      call.send(data);
      byId("level").value = Math.sqrt(Math.max(...data));
    };
    context.createMediaStreamSource(microphone).connect(tap).connect(context.destination);
    stop = call.end;
    byId("level").hidden = false;
    tell("Listening.");
    await call.ended;
  } finally {
    byId("level").hidden = true;
    for (const track of microphone.getTracks()) track.stop();
    context.close();
  }
}

async function transcribe(file) {
  tell(`Reading ${file.name}.`);
  const sound = await new OfflineAudioContext(1, 1, FILE_RATE).decodeAudioData(await file.arrayBuffer()).catch(() => {
    throw new Error(`This browser cannot read ${file.name}. Give a recording such as WAV, FLAC or MP3.`);
  });
  const channels = Array.from({ length: sound.numberOfChannels }, (_, number) => sound.getChannelData(number));
  const mixed = (place) => channels.reduce((sum, channel) => sum + channel[place], 0) / channels.length;
  let sent = 0;
  const call = await connect(FILE_RATE, sendMore);
  function sendMore() {
    if (sent >= sound.length) return call.end();
    tell(`${file.name}: ${Math.floor((100 * sent) / sound.length)}%`);
    call.send(Array.from({ length: Math.min(FILE_CHUNK, sound.length - sent) }, (_, place) => mixed(sent + place)));
    sent += FILE_CHUNK;
  }
  stop = call.end;
  sendMore();
  await call.ended;
}

// Do one thing at a time, and say how it went.
async function run(work) {
  if (stop) return;
  const setBusy = (busy) => {
    stop = busy ? () => {} : null;
    Object.assign(byId("speak"), { textContent: busy ? "Stop" : "Speak", className: busy ? "busy" : "" });
    byId("choose").disabled = busy;
  };
  setBusy(true);
  try {
    await work();
    tell(byId("phrases").children.length ? "Click a phrase to see its lattices." : "No words were heard.");
  } catch (error) {
    tell(error.message, true);
  }
  setBusy(false);
}

byId("key").hidden = !JSON.parse(byId("data").textContent).needsToken;
byId("token").value = new URLSearchParams(location.search).get("token") ?? "";
byId("speak").onclick = () => (stop ? stop() : run(speak));
byId("choose").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => {
  const [file] = target.files;
  target.value = "";
  if (file) run(() => transcribe(file));
};
document.ondragover = (event) => (event.preventDefault(), document.body.classList.add("dragged"));
document.ondragleave = () => document.body.classList.remove("dragged");
document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.remove("dragged");
  const [file] = event.dataTransfer.files;
  if (file) run(() => transcribe(file));
};
