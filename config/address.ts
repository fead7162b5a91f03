import { hostname } from 'node:os';
import type { WebConfig } from './config';

function hostInUrl(host: string): string {
  if (host === '0.0.0.0' || host === '::') return hostname();
  return host.includes(':') ? `[${host}]` : host;
}

/** Where a browser finds the console. */
export function consoleUrl({ host, port, url, tls }: WebConfig): string {
  return url ?? `${tls ? 'https' : 'http'}://${hostInUrl(host)}:${port}`;
}

export const isLoopback = (host: string): boolean => /^(localhost|127\.[\d.]+|::1)$/.test(host);
