// Shows every job's requests on a serial terminal, and takes answers there. One process at a time holds the
// port, by a lock: the daemon if it runs, and otherwise one of the jobs that have asked for a tape.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { SerialConfig } from '../config/config';
import { errorMessage } from '../base/errors';
import { type Lock, lockPath, takeLock } from '../volumes/tape/locks';
import { type TaskRegistry, mayHaveTasks, withTaskRegistry } from './task-registry';
import { describeProgress } from './describe-task';
import { parseReply } from './replies';
import { nameTask, type RequestReport, spellOutRequest } from './request-report';
import { SerialLine } from './serial-line';

const POLL_MS = 500;
const HELP = 'Commands: ready [NUMBER], abort [NUMBER], status.';

const spellOut = (request: RequestReport): string =>
  `\nreel: ${spellOutRequest(request, { ready: `"ready ${request.id}" or Enter`, abort: `"abort ${request.id}"` })}`;

export class SerialConsole {
  private lock: Lock | undefined;
  private line: SerialLine | undefined;
  /** Revisions, by request. */
  private shown = new Map<number | null, number>();
  private trouble = '';
  private readonly stopping = new AbortController();
  private readonly serving = this.serve();

  constructor(
    private readonly stateDir: string,
    private readonly settings: SerialConfig,
    private readonly log: Logger,
  ) {}

  private async serve(): Promise<void> {
    const { signal } = this.stopping;
    for (let pause = 0; !signal.aborted; pause = POLL_MS) {
      // Only the signal rejects it, and that ends the loop.
      await sleep(pause, undefined, { signal }).catch(() => {});
      try {
        if (!signal.aborted) await this.connect();
        this.showNews();
      } catch (error) {
        this.report(errorMessage(error));
      }
    }
    // Gives the port time to send what was printed last.
    if (this.line) await sleep(50);
    await this.line?.close();
    this.lock?.release();
  }

  private report(trouble: string): void {
    if (trouble !== this.trouble)
      this.log.warn({ path: this.settings.path, error: trouble }, 'serial console unusable');
    this.trouble = trouble;
  }

  private async connect(): Promise<void> {
    this.lock ??= takeLock(lockPath(this.stateDir, 'serial-console'));
    if (!this.lock || this.line?.isPluggedIn) return;
    await this.line?.close();
    this.line = undefined;
    this.shown.clear();
    this.line = await SerialLine.open(this.settings, (typed) => this.onLine(typed));
    this.trouble = '';
    this.log.info({ path: this.settings.path }, 'serial console connected');
  }

  private showNews(): void {
    const { line, shown } = this;
    if (!line) return;
    const requests = mayHaveTasks(this.stateDir)
      ? withTaskRegistry(this.stateDir, (registry) => registry.requests())
      : [];
    this.shown = new Map(requests.map(({ id, revision }) => [id, revision]));
    for (const id of shown.keys()) if (!this.shown.has(id)) line.print(`reel: request ${id} is over.`);
    for (const request of requests.filter(({ id, revision }) => shown.get(id) !== revision)) {
      line.bell();
      line.print(spellOut(request));
    }
  }

  private onLine(typed: string): void {
    try {
      this.line?.print(withTaskRegistry(this.stateDir, (registry) => this.respond(registry, typed)));
    } catch (error) {
      this.line?.print(`reel: ${errorMessage(error)}`);
    }
  }

  private respond(registry: TaskRegistry, typed: string): string {
    const [, word = '?', number] = /^\s*([a-z]*)\s*(\d{1,15})?\s*$/i.exec(typed) ?? [];
    const requests = registry.requests();
    const answer = parseReply(word);
    const ids = number ? [Number(number)] : requests.flatMap(({ id }) => id ?? []);
    if (/^s(tatus)?$/i.test(word) || (answer && ids.length === 0)) {
      const tasks = registry.tasks().map((task) => `${nameTask(task)}: ${describeProgress(task)}`);
      const waiting = requests.length > 0 ? requests.map(spellOut) : ['No job needs a tape now.'];
      return [...tasks, ...waiting].join('\n');
    }
    if (!answer) return HELP;
    if (answer === 'abort' && ids.length > 1) return `Say which: ${ids.map((id) => `abort ${id}`).join(' or ')}.`;
    const answered = ids.map((id) => registry.answer(id, answer));
    return answered
      .map(({ id, drive }) => (answer === 'ready' ? `Checking drive ${drive}.` : `Request ${id} is aborted.`))
      .join('\n');
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.serving;
  }
}
