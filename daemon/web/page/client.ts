import { byId } from './dom.js';
import { sentence } from './words.js';

const TOAST_MS = 5000;
const TIMEOUT_MS = 10_000;

export class SignedOut extends Error {}

export async function ask<T>(path: string, init: RequestInit = {}): Promise<T> {
  const headers = { 'x-reel-console': '1', ...(init.body && { 'content-type': 'application/json' }) };
  const request = { signal: AbortSignal.timeout(TIMEOUT_MS), headers, ...init };
  const response = await fetch(`/api${path}`, request).catch(() => {
    throw new Error('the daemon does not answer.');
  });
  if (response.ok) return (await response.json()) as T;
  // A proxy's error page is not JSON; the status is reported then.
  const { error } = (await response.json().catch(() => ({}))) as { error?: string };
  const message = error ?? `the server answered ${response.status}.`;
  throw response.status === 401 ? new SignedOut(message) : new Error(message);
}

/** It has no time limit, since a robot or a rewind may take minutes. */
export async function post<T>(path: string, body: object = {}): Promise<T> {
  try {
    return await ask<T>(path, { method: 'POST', body: JSON.stringify(body), signal: null });
  } finally {
    document.dispatchEvent(new Event('acted'));
  }
}

let toastTimer: number | undefined;

export function toast(message: string): void {
  byId('toast').textContent = sentence(message);
  clearTimeout(toastTimer);
  toastTimer = window.setTimeout(() => byId('toast').replaceChildren(), TOAST_MS);
}

/** Says how it went, and returns whether it was accepted. */
export async function act(path: string, success?: string): Promise<boolean> {
  try {
    await post(path);
    if (success) toast(success);
    return true;
  } catch (error) {
    toast((error as Error).message);
    return false;
  }
}
