import { defineCommand, EXIT } from '../command';
import { withBoard } from '../with-board';
import { spellOutRequest } from '../../daemon/operator/request-report';

export const command = defineCommand({
  usage: 'status',
  summary: 'Show requests, running jobs, last results and the tapes to load',
  options: (parser) => parser,

  run: (_, session) =>
    withBoard(session, (board) => {
      const tasks = board.tasks();
      const requests = board.requests();
      const status = {
        running: tasks.filter(({ phase }) => phase !== 'queued'),
        queue: tasks.filter(({ phase }) => phase === 'queued'),
        requests,
      };
      session.print(status, () => requests.map((request) => spellOutRequest(request)));
      return EXIT.ok;
    }),
});
