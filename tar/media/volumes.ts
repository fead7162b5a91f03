// The series of volumes: which name comes next, and asking the operator or the info-script for it.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { readFd } from '../../device/descriptor';
import type { Drive, OpenMode } from '../../device/drive';
import { systemCodeOf } from '../../device/drive-error';
import { bufferOf, type ByteString, bytesOf, textOf } from '../../base/bytes';
import { ignoring } from '../../base/errors';
import { AT_FDCWD } from '../../posix/files';
import { compressorError, fatalError } from '../errors';
import { backUp } from '../extract/backups';
import type { Settings } from '../options/settings';
import { openAnswers, type Reporter } from '../report/reporter';
import { quoted } from '../text/quoting';
import { driveReason, Drives } from './drives';
import { archiveFacts } from './facts';

const MENU = [
  ' y or Enter  go on with this volume',
  ' n NAME      use NAME for this volume and those after it',
  ' q           give up',
  ' !           start a shell',
  ' ?           show these answers',
];

async function readLine(fd: number): Promise<ByteString | undefined> {
  const byte = Buffer.alloc(1);
  let line = '';
  while (!line.endsWith('\n')) {
    const count = await readFd(fd, byte);
    if (count === 0) break;
    line += byte.toString('latin1');
  }
  return line === '' ? undefined : line.replace(/\n$/, '');
}

export class Volumes {
  readonly drives: Drives;
  /** The number that prompts and scripts show. --volno-file carries it from run to run. */
  number = 1;
  /** The number that labels show, which starts at 1 in every run. */
  numberInRun = 1;
  private readonly names: ByteString[];
  private cursor = 0;
  private namesUsedUp = false;
  private answers: number | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly reporter: Reporter,
  ) {
    this.drives = new Drives(settings);
    this.names = [...settings.archives];
    const file = settings.volumeNumberFile;
    if (file === undefined) return;
    // With no file yet, counting starts at 1.
    const text = reporter.orFatal(file, 'open', () =>
      ignoring(['ENOENT'], () => readFileSync(bufferOf(file), 'latin1')),
    );
    const digits = /^\s*\+?(\d{1,9})(?!\d)/.exec(text ?? '1')?.[1];
    if (digits === undefined) throw fatalError(reporter.about(file, 'contains invalid volume number'));
    this.number = Number(digits);
  }

  get name(): ByteString {
    return this.names[this.cursor] ?? '-';
  }

  failure(action: string, error: unknown, ...moreLines: ByteString[]): Error {
    const toError = this.settings.compressor === undefined ? fatalError : compressorError;
    return toError(this.reporter.about(this.name, `Cannot ${action}: ${driveReason(error)}`), ...moreLines);
  }

  async attempt<T>(action: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw this.failure(action, error);
    }
  }

  saveNumber(): void {
    const file = this.settings.volumeNumberFile;
    if (file !== undefined) {
      this.reporter.orFatal(file, 'open', () => writeFileSync(bufferOf(file), `${this.number}\n`));
    }
  }

  private async openName(mode: OpenMode): Promise<Drive> {
    const { name, drives, settings } = this;
    if (mode === 'create' && name !== '-' && drives.specOf(name).kind === 'local') {
      backUp({ directory: AT_FDCWD, name }, name, settings, this.reporter);
    }
    try {
      return await drives.open(name, mode);
    } catch (error) {
      const mayStartOne = mode === 'update' && settings.operation !== 'delete' && this.numberInRun === 1;
      if (!mayStartOne || systemCodeOf(error) !== 'ENOENT') throw error;
      await drives.close(await drives.open(name, 'create'));
      return drives.open(name, mode);
    }
  }

  open(mode: OpenMode): Promise<Drive> {
    return this.attempt('open', () => this.openName(mode));
  }

  close(drive: Drive): Promise<void> {
    return this.attempt('close', () => this.drives.close(drive));
  }

  openNext(mode: OpenMode): Promise<Drive> {
    this.number++;
    this.numberInRun++;
    return this.openAnother(mode);
  }

  /** Another try at the same volume. */
  async openAnother(mode: OpenMode): Promise<Drive> {
    this.cursor = (this.cursor + 1) % this.names.length;
    this.namesUsedUp ||= this.cursor === 0;
    let mustAsk = this.namesUsedUp;
    for (;;) {
      if (mustAsk) await this.askForVolume();
      mustAsk = true;
      try {
        return await this.openName(mode);
      } catch (error) {
        this.reporter.say(this.reporter.about(this.name, `Warning: Cannot open: ${driveReason(error)}`));
      }
    }
  }

  private askForVolume(): Promise<void> {
    const { infoScript } = this.settings;
    return infoScript === undefined ? this.askOperator() : this.askScript(infoScript);
  }

  private async askScript(command: ByteString): Promise<void> {
    this.saveNumber();
    const { runInfoScript } = await import('../../volumes/info-script.js');
    const call = {
      ...archiveFacts(this.settings),
      archive: textOf(this.name),
      volume: this.number,
      command: textOf(command),
    };
    const { status, nextArchive } = await runInfoScript(call);
    if (status !== 0) throw fatalError(`${quoted(command)} command failed`);
    if (nextArchive !== undefined) this.names[this.cursor] = bytesOf(nextArchive);
  }

  private giveUp(reason: string): Error {
    const { operation } = this.settings;
    const onlyReads = operation === 'extract' || operation === 'list' || operation === 'compare';
    return onlyReads ? fatalError(reason) : fatalError(reason, 'WARNING: Archive is incomplete');
  }

  private async askOperator(): Promise<void> {
    const { reporter, settings } = this;
    this.answers ??= openAnswers(settings);
    for (;;) {
      reporter.write(`\x07Prepare volume #${this.number} for ${quoted(this.name)} and hit return: `);
      const answer = await readLine(this.answers);
      if (answer === undefined) throw this.giveUp('EOF where user reply was expected');
      if (answer === '' || /^y/i.test(answer)) return;
      if (answer.startsWith('q')) throw this.giveUp('No new volume; exiting.\n');
      const name = /^n[ \t]*(.*)$/s.exec(answer)?.[1];
      if (name) {
        this.names[this.cursor] = name;
        return;
      }
      if (name === '') {
        reporter.write('File name not specified. Try again.\n');
      } else if (answer.startsWith('?')) {
        const menu = settings.restricted ? MENU.filter((line) => !line.startsWith(' !')) : MENU;
        reporter.write(`${menu.join('\n')}\n`);
      } else if (answer.startsWith('!') && !settings.restricted) {
        await this.startShell(this.answers);
      } else {
        reporter.write('Invalid input. Type ? for help.\n');
      }
    }
  }

  private async startShell(terminal: number): Promise<void> {
    const { spawn } = await import('node:child_process');
    const shell = spawn(process.env.SHELL ?? '/bin/sh', ['-i'], { stdio: [terminal, 2, 2] });
    try {
      await once(shell, 'exit');
    } catch (error) {
      this.reporter.say(this.reporter.cannot(bytesOf(shell.spawnfile), 'exec', error));
    }
  }
}
