/** Names of jobs, drives, pools and tapes go into labels, file names and messages, so they are kept plain. */
export const NAME_PATTERN = /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/;
export const PLACE_RULE = 'from 1 to 100 characters, on one line';
export const isPlace = (text: string): boolean => /^[^\p{Cc}\p{Zl}\p{Zp}]{1,100}$/u.test(text);

export const NAME_RULE = 'up to 64 letters, digits, dots, dashes and underscores, starting with a letter or digit';
