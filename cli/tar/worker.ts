import { serveThread } from '../../posix/thread';
import { append, concatenate, update } from './operations/append';
import { compare } from './operations/compare';
import { create } from './operations/create';
import { deleteMembers } from './operations/delete';
import { extract } from './operations/extract';
import { list, testLabel } from './operations/list';
import type { Operation } from './options/settings';
import { Session, type WorkOrder } from './stream/session';

const OPERATIONS: Record<Operation, (session: Session) => void | Promise<void>> = {
  create,
  append,
  update,
  concatenate,
  extract,
  list,
  compare,
  delete: deleteMembers,
  'test-label': testLabel,
};

serveThread(async (order: WorkOrder) => {
  const session = new Session(order);
  await OPERATIONS[order.settings.operation ?? 'list'](session);
  return session.reporter.status;
});
