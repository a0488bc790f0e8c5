// On every page: how many active alerts nobody has acknowledged, and a sound when one comes.

import { call, sleep } from "../api.js";
import { fill, h } from "../dom.js";
import { alertText } from "../watch/status.js";

const SETTING = "cogrig-alert-sound-v1";
const wantsSound = () => localStorage.getItem(SETTING) === "on";
let audio = null;

function chime() {
  audio ??= new AudioContext();
  audio.resume();
  [880, 660].forEach((frequency, i) => {
    const [tone, volume, at] = [new OscillatorNode(audio, { frequency }), new GainNode(audio), audio.currentTime + 0.22 * i];
    volume.gain.setValueAtTime(0.25, at);
    volume.gain.exponentialRampToValueAtTime(0.001, at + 0.4);
    tone.connect(volume).connect(audio.destination);
    tone.start(at);
    tone.stop(at + 0.4);
  });
}

export function soundSwitch() {
  const onchange = ({ target }) => {
    localStorage.setItem(SETTING, target.checked ? "on" : "off");
    if (target.checked) chime();
  };
  return h("label", { class: "check" }, h("input", { type: "checkbox", checked: wantsSound(), onchange }), "Sound for new alerts");
}

export async function watchAlerts() {
  const badge = document.getElementById("alert-count");
  let known = null;
  for (; ; await sleep(2000)) {
    const mayPlay = navigator.userActivation?.hasBeenActive ?? true;
    document.getElementById("sound-blocked").hidden = mayPlay || !wantsSound();
    const reply = await call("GET", "alerts?state=active&acknowledged=false&most=99").catch(() => null);
    badge.hidden = !reply?.alerts.length;
    if (!reply) continue;
    fill(badge, `${reply.alerts.length}${reply.more ? "+" : ""}`, h("span", { class: "unseen" }, " active"));
    const name = ({ key, seq }) => `${key} ${seq}`;
    const fresh = known && reply.alerts.find((alert) => !known.has(name(alert)));
    known ??= new Set();
    reply.alerts.forEach((alert) => known.add(name(alert)));
    if (!fresh) continue;
    fill(document.getElementById("new-alert"), `New alert on ${fresh.node}: ${alertText(fresh)}`);
    // A chime would disturb a wearer who is doing a calibration's task at this screen.
    if (wantsSound() && mayPlay && !document.querySelector(".stage")) chime();
  }
}
