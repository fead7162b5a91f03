/** Levels 0 and 1 go by their names. */
export const LEVELS = ['full', 'differential', '2', '3', '4', '5', '6', '7', '8', '9', 'incremental'] as const;
export type Level = (typeof LEVELS)[number];

export const LEVEL_CHOICES = 'full, differential, incremental or a number from 0 to 9';

export function parseLevel(text: string | number): Level | undefined {
  const word = String(text).trim().toLowerCase();
  return /^\d$/.test(word) ? LEVELS[Number(word)] : LEVELS.find((level) => level === word);
}

/** An incremental builds on any run; a numbered level only on a lower number. */
export function buildsOn(level: Level, earlier: Level): boolean {
  return level === 'incremental' || LEVELS.indexOf(earlier) < LEVELS.indexOf(level);
}

/** A level as messages name it: "full", or "level 3". */
export function levelName(level: string): string {
  return /\d/.test(level) ? `level ${level}` : level;
}
