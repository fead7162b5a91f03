import { ignoring } from '../base/errors';
import { writeAll } from '../posix/files';

/** Text from tapes, tape hosts and other programs must not steer the terminal. */
const harmless = (text: string): string => text.replace(/[^\P{Cc}\n\t]/gu, '?');

// Synchronous, so that nothing is lost at exit. A reader that has gone, such as `head`, is no error.
function write(fd: number, text: string): void {
  // The reader or the terminal has gone. The job goes on, and its exit status and log still tell the result.
  ignoring(['EPIPE', 'EIO', 'EBADF'], () => writeAll(fd, Buffer.from(text)));
}

export function writeOut(text: string): void {
  if (text) write(1, `${harmless(text)}\n`);
}

/** To standard error, as `reel: ...`, with further lines indented. */
export function complain(message: string): void {
  write(2, `reel: ${harmless(message).replaceAll('\n', '\n      ')}\n`);
}

/** Replaces the terminal's current line; '' clears it. */
export function showStatusLine(text: string): void {
  const columns = process.stderr.columns || 80;
  const shown = harmless(text).slice(0, columns - 1);
  write(2, `\r\x1b[K${shown}`);
}

/** Columns are padded to line up; those whose heading starts with `>` are aligned right. */
export function table(headings: string[], rows: (string | number)[][]): string[] {
  const cells = [headings.map((heading) => heading.replace(/^>/, '')), ...rows.map((row) => row.map(String))];
  const columns = headings.map((heading, column) => ({
    isRightAligned: heading.startsWith('>'),
    // A row may have fewer cells than there are headings.
    width: cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  }));
  const pad = (cell: string, index: number): string => {
    const column = columns[index];
    if (!column) return cell;
    return column.isRightAligned ? cell.padStart(column.width) : cell.padEnd(column.width);
  };
  return cells.map((row) => row.map(pad).join('  ').trimEnd());
}
