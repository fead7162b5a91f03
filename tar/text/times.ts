import type { Timestamp } from '../../base/time';

export interface TimeStyle {
  utc: boolean;
  fullTime: boolean;
}

const two = (value: number): string => String(value).padStart(2, '0');

/** The date whose UTC fields show the local time. */
function wallClock(date: Date): Date {
  const wall = new Date(0);
  wall.setUTCFullYear(date.getFullYear(), date.getMonth(), date.getDate());
  wall.setUTCHours(date.getHours(), date.getMinutes(), date.getSeconds());
  return wall;
}

export function formatTime({ sec, nsec }: Timestamp, { utc, fullTime }: TimeStyle): string {
  const date = utc ? new Date(sec * 1000) : wallClock(new Date(sec * 1000));
  if (Number.isNaN(date.getTime())) return String(sec);
  const day = `${date.getUTCFullYear()}-${two(date.getUTCMonth() + 1)}-${two(date.getUTCDate())}`;
  const minute = `${day} ${two(date.getUTCHours())}:${two(date.getUTCMinutes())}`;
  if (!fullTime) return minute;
  const fraction = `.${String(nsec).padStart(9, '0')}`.replace(/\.?0*$/, '');
  return `${minute}:${two(date.getUTCSeconds())}${fraction}`;
}
