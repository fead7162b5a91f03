// A serial terminal, a line at a time. The port is raw, so echo and erasing are done here.
import { existsSync } from 'node:fs';
import { promisify } from 'node:util';
import { SerialPort } from 'serialport';
import type { SerialConfig } from '../config/config';

const MAX_LINE = 80;
// With nobody at the other end, flow control can hold output back for ever.
const MAX_UNSENT = 16 * 1024;
// A loopback plug, or a terminal that echoes, would have the console answer its own words for ever.
const FLOOD_LINES = 8;
const FLOOD_MS = 2000;

export class SerialLine {
  private typed = '';
  private previous = '';
  private recentLines: number[] = [];
  private hasFailed = false;

  private constructor(
    private readonly port: SerialPort,
    private readonly onLine: (line: string) => void,
  ) {
    port.on('data', (bytes: Buffer) => {
      for (const key of bytes.toString('latin1')) this.press(key);
    });
    // The console sees this through `isPluggedIn`, and opens the port again.
    port.on('error', () => {
      this.hasFailed = true;
    });
  }

  static async open({ path, baud }: SerialConfig, onLine: (line: string) => void): Promise<SerialLine> {
    const port = new SerialPort({ path, baudRate: baud, autoOpen: false });
    await promisify(port.open.bind(port))();
    return new SerialLine(port, onLine);
  }

  get isPluggedIn(): boolean {
    return this.port.isOpen && !this.hasFailed && existsSync(this.port.path);
  }

  private press(key: string): void {
    const isSecondHalf = this.previous === '\r' && (key === '\n' || key === '\0');
    this.previous = key;
    this.recentLines = this.recentLines.filter((time) => performance.now() - time < FLOOD_MS);
    if (isSecondHalf || this.recentLines.length >= FLOOD_LINES) return;
    if (key === '\r' || key === '\n') {
      const line = this.typed;
      this.typed = '';
      this.recentLines.push(performance.now());
      this.send('\r\n');
      this.onLine(line);
    } else if (key === '\b' || key === '\x7f') {
      if (this.typed) this.send('\b \b');
      this.typed = this.typed.slice(0, -1);
    } else if (/[ -~]/.test(key) && this.typed.length < MAX_LINE) {
      this.typed += key;
      this.send(key);
    }
  }

  private send(text: string): void {
    if (this.port.isOpen && this.port.writableLength < MAX_UNSENT) this.port.write(text);
  }

  /** As plain ASCII, which steers no terminal. */
  print(text: string): void {
    this.send(`${text.replace(/[^ -~\n]/g, '?')}\n`.replaceAll('\n', '\r\n'));
  }

  bell(): void {
    this.send('\x07');
  }

  async close(): Promise<void> {
    if (this.port.isOpen) await new Promise((resolve) => this.port.close(resolve));
  }
}
