import { setTimeout as sleep } from 'node:timers/promises';
import { REPLIES, withTaskRegistry } from '../../operator/task-registry';
import { nameTask, type RequestReport } from '../../operator/request-report';
import { ReelError } from '../../base/errors';
import { describeRequest } from '../../volumes/tape/operator';
import { defineCommand, EXIT } from '../command';

// Enough to read a label, unless the tape must first rewind.
const PATIENCE_MS = 10_000;

/** The request as it stands once the job has acted on the answer; none if it is over. */
async function requestAfterAnswer(
  stateDir: string,
  { id, revision }: RequestReport,
): Promise<RequestReport | undefined> {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const requests = withTaskRegistry(stateDir, (registry) => registry.requests());
    const request = requests.find((other) => other.id === id);
    if (request?.revision !== revision || Date.now() > deadline) return request;
    await sleep(100);
  }
}

export const command = defineCommand({
  usage: 'answer <id> <answer>',
  summary: 'Answer a tape request',
  options: (parser) =>
    parser
      .positional('id', { type: 'string', demandOption: true, describe: 'The request\'s number, from "reel status"' })
      .positional('answer', {
        choices: REPLIES,
        demandOption: true,
        describe: 'ready: check the drive now. abort: give up on this tape',
      }),

  async run({ id, answer }, context) {
    if (!/^\d{1,15}$/.test(id)) {
      throw new ReelError('usage', `"${id}" is not a request's number. List the requests with "reel status".`);
    }
    const { stateDir } = context.catalog;
    const asked = withTaskRegistry(stateDir, (registry) => registry.answer(Number(id), answer));
    const request = await requestAfterAnswer(stateDir, asked);
    context.print({ id: asked.id, answer, request: request ?? null }, () => {
      if (answer === 'abort') return [`Request ${id} is aborted: that ${asked.onAbort}.`];
      if (!request) return [`The tape will do; the ${nameTask(asked)} goes on.`];
      if (request.revision === asked.revision) return ['The job is checking the drive; see "reel status".'];
      return [`Request ${id} stays: ${describeRequest(request)}`];
    });
    return EXIT.ok;
  },
});
