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
    let turn: Promise<unknown> = starting;
    let isStopping = false;
    const stopRequested = new Promise<void>((resolve) => {
      const stop = (): void => {
        isStopping = true;
        resolve();
      };
      const kill = (): void => void starting.then((daemon) => daemon.kill());
      process.on('SIGTERM', stop);
      process.on('SIGINT', () => (isStopping ? kill() : stop()));
    });
    process.on('SIGHUP', () => {
      if (isStopping) return;
      const reloading = turn.then(() => starting).then((daemon) => daemon.reload());
      // A reload logs its own failure, and a failed start is thrown below.
      turn = reloading.catch(() => {});
    });
    const daemon = await starting;
    await stopRequested;
    await turn;
    await daemon.stop();
    return EXIT.ok;
  },
});
