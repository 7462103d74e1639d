// Calls to the service. Paths are relative, so the page also works under a proxy's prefix.

import { apiKey, askForKey } from "./preferences.js";

/** A refusal, shaped like the service's problem+json. Status 0 means that there was no answer. */
export class Problem extends Error {
  constructor({ detail, code, errors = [], fix = null, fixes = [], status = 400, retryAfter = 0 }) {
    super(detail);
    Object.assign(this, { code, errors, fix, fixes, status, retryAfter });
  }

  get isTransient() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

/** XMLHttpRequest, because fetch cannot report an upload's progress. Once aborted, a call never settles. */
export function call(path, { method = "GET", body, headers = {}, signal, onUpload, asFile = false } = {}) {
  return new Promise((resolve, reject) => {
    if (signal?.aborted) return;
    const request = new XMLHttpRequest();
    const abort = () => request.abort();
    request.open(method, path);
    request.responseType = "blob";
    if (apiKey()) request.setRequestHeader("Authorization", `Bearer ${apiKey()}`);
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    if (onUpload) request.upload.onprogress = (event) => onUpload(event.loaded / event.total);
    request.onloadend = () => signal?.removeEventListener("abort", abort);
    request.onerror = () =>
      reject(new Problem({ status: 0, detail: "The server did not answer. Check that it is running and reachable." }));
    request.onload = async () => {
      const ok = request.status < 300;
      if (ok && (asFile || request.status === 204)) return resolve(request.response);
      const reply = await request.response.text().then(JSON.parse).catch(() => null);
      if (signal?.aborted) return;
      if (ok && reply) resolve(reply);
      else reject(refusal(request, reply));
    };
    signal?.addEventListener("abort", abort);
    request.send(body);
  });
}

function refusal(request, reply) {
  const { status } = request;
  if (status === 401) {
    askForKey();
    return new Problem({ status, detail: "This server needs an API key. Enter one at the top of the page." });
  }
  const detail = reply?.detail ?? `Something between this page and the service answered with HTTP ${status}.`;
  const retryAfter = Number(request.getResponseHeader("Retry-After")) || 0;
  return new Problem({ ...reply, status, detail, retryAfter });
}

export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;
export const referencePath = (id) => `v1/references/${encodeURIComponent(id)}`;

export const query = (values) => new URLSearchParams(Object.entries(values).filter(([, value]) => value !== undefined && value !== ""));

export const asJson = (fields) => ({ body: JSON.stringify(fields), headers: { "Content-Type": "application/json" } });

export function multipart(files, fields) {
  const body = new FormData();
  for (const [name, text] of Object.entries(fields)) body.set(name, text);
  for (const file of files) body.append("file", file);
  return body;
}

/** The form fields of an upload, without those that would say nothing. */
export function formFields(values) {
  const texts = Object.entries(values).map(([name, value]) =>
    [name, typeof value === "object" ? JSON.stringify(value) : value]);
  return Object.fromEntries(texts.filter(([name, text]) => text && (name.endsWith("label") || text !== "{}")));
}

/** Each call gives a fresh signal and aborts the one before, so that a slow answer never overwrites a newer. */
export function latestOnly() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}
