// The addresses of the pages.

import { path } from "./api.js";
import { h } from "./dom.js";

/** The host keeps uploaded recordings as runs of this node, which is no rig. */
export const UPLOADS = "uploaded-recordings";

export const rigHref = (node, ...more) => `#/rigs/${path(node, ...more)}`;

export const wearerHref = (wearer, ...more) => `#/wearers/${path(wearer, ...more)}`;

/** With `t`, the plots open around that second. */
export const runHref = (node, run, t) => rigHref(node, "runs", run, ...(t == null ? [] : [Math.max(Math.round(t), 0)]));

export const rigLink = (node) => (node === UPLOADS ? "uploaded recording" : h("a", { href: rigHref(node) }, node));

export const wearerLink = (wearer) => h("a", { href: wearerHref(wearer) }, h("bdi", null, wearer));
