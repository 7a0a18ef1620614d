// Sends something to the twin.

/** @import { Answer } from "./types.d.ts" */

const ANSWER_WITHIN_MS = 15000;
export const UNANSWERED = "Cutwin did not answer";

/**
 * A file goes as it is, and anything else as JSON.
 * @template Taken
 * @param {string} path
 * @param {object} body
 * @returns {Promise<Answer<Taken>>}
 */
export async function post(path, body, withinMs = ANSWER_WITHIN_MS) {
  try {
    const response = await fetch(`api/${path}`, {
      method: "POST",
      headers: { "Content-Type": body instanceof Blob ? "application/octet-stream" : "application/json", "X-Cutwin-Console": "1" },
      body: body instanceof Blob ? body : JSON.stringify(body),
      signal: AbortSignal.timeout(withinMs),
    });
    if (response.status === 413) return { fault: { error: "that is too large" } };
    const answer = await response.json();
    return response.ok ? { taken: answer } : { fault: answer };
  } catch {
    return { fault: { error: UNANSWERED } };
  }
}

/** @type {(machine: string, page?: string) => string} */
export function machineAddress(machine, page = "") {
  return `#/machine/${encodeURIComponent(machine)}${page && `/${page}`}`;
}

/** @type {(more: Record<string, string>) => string} */
export function dayQuery(more) {
  return String(new URLSearchParams({ ...more, zone: Intl.DateTimeFormat().resolvedOptions().timeZone }));
}
