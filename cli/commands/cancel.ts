import { setTimeout as sleep } from 'node:timers/promises';
import { type TaskReport, withTaskRegistry } from '../../operator/task-registry';
import { nameTask } from '../../operator/request-report';
import { ReelError } from '../../base/errors';
import { defineCommand, EXIT } from '../command';

const PATIENCE_MS = 30_000;
// A job appears in the registry within one of its ticks.
const APPEARANCE_MS = 750;

const tasksIn = (stateDir: string): TaskReport[] => withTaskRegistry(stateDir, (registry) => registry.tasks());

function matching(tasks: TaskReport[], word: string): TaskReport[] {
  const byRun = tasks.filter(({ run }) => String(run) === word);
  return byRun.length > 0 ? byRun : tasks.filter(({ id, job, drive }) => word === id || word === (job ?? drive));
}

async function find(stateDir: string, word: string): Promise<TaskReport[]> {
  if (matching(tasksIn(stateDir), word).length === 0) await sleep(APPEARANCE_MS);
  const tasks = tasksIn(stateDir);
  const found = matching(tasks, word);
  if (found.length > 0) return found;
  const others = tasks.length > 0 ? `Running: ${tasks.map(nameTask).join(', ')}.` : 'Nothing is.';
  throw new ReelError('not-running', `no run or job ${JSON.stringify(word)} is running. ${others}`);
}

async function haveEnded(stateDir: string, tasks: TaskReport[]): Promise<boolean> {
  const ids = new Set(tasks.map(({ id }) => id));
  const deadline = Date.now() + PATIENCE_MS;
  while (Date.now() < deadline) {
    if (!tasksIn(stateDir).some(({ id }) => ids.has(id))) return true;
    await sleep(100);
  }
  return false;
}

export const command = defineCommand({
  usage: 'cancel <run>',
  summary: 'Stop a run cleanly',
  options: (parser) =>
    parser
      .positional('run', {
        type: 'string',
        demandOption: true,
        describe: "A run's number; a job, for all it has running or queued; or the drive of a scan",
      })
      .option('force', { type: 'boolean', default: false, describe: 'Kill it, for when the drive is stuck' }),

  async run({ run, force }, context) {
    const { stateDir } = context.catalog;
    const tasks = await find(stateDir, run);
    // From the back of the queue, so that none starts in the place of another.
    for (const task of tasks.toReversed()) {
      withTaskRegistry(stateDir, (registry) => (force ? registry.kill(task) : registry.cancel(task, '"reel cancel"')));
    }
    if (!(await haveEnded(stateDir, tasks))) {
      const remedy = force
        ? 'The kernel is still waiting for the drive; it ends when the drive answers or is reset.'
        : `A rewind can take minutes. If the drive is stuck, use "reel cancel ${run} --force".`;
      throw new ReelError('still-stopping', `it was told to stop, but has not yet. ${remedy}`);
    }
    context.print({ cancelled: tasks }, () => tasks.map((task) => `Stopped the ${nameTask(task)}.`));
    return EXIT.ok;
  },
});
