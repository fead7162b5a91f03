/** One line of `reel check`. */
export interface Finding {
  subject: string;
  result: 'ok' | 'warning' | 'problem';
  message: string;
}
