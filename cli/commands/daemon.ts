import { configPath } from '../../config/locations';
import { Daemon } from '../../daemon/daemon';
import { defineCommand, EXIT } from '../command';

export const command = defineCommand({
  usage: 'daemon',
  summary: 'Run the schedules and the consoles, logging to standard output',
  options: (parser) => parser,

  async run({ config }) {
    const starting = Daemon.start(configPath(config));
    // Signals take their turns, and one that comes during the start waits for it.
    let turn: Promise<unknown> = starting.catch(() => {});
    let stops = 0;
    const stopped = new Promise<void>((resolve) => {
      const onStop = (): void => {
        if (++stops === 1) resolve();
        else starting.then((daemon) => daemon.kill()).catch(() => {});
      };
      process.on('SIGTERM', () => stops === 0 && onStop()).on('SIGINT', onStop);
    });
    process.on('SIGHUP', () => {
      if (stops === 0) turn = turn.then(async () => (await starting).reload()).catch(() => {});
    });
    const daemon = await starting;
    await stopped;
    await turn;
    await daemon.stop();
    return EXIT.ok;
  },
});
