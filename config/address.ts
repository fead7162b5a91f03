import { hostname } from 'node:os';
import type { WebConfig } from './config';

/** Where a browser finds the console. */
export function consoleUrl({ host, port, url, tls }: WebConfig): string {
  const name = ['0.0.0.0', '::'].includes(host) ? hostname() : host.includes(':') ? `[${host}]` : host;
  return url ?? `${tls ? 'https' : 'http'}://${name}:${port}`;
}

export const isLoopback = (host: string): boolean => /^(localhost|127\.[\d.]+|::1)$/.test(host);
