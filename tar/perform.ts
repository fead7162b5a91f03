// Carries out one operation, on the worker thread. Each is a function in operations/ that takes the `TarContext`,
// reports what goes wrong with single files as it goes, and throws only for a failure that ends the run.
import { load } from './lazy';
import type * as Append from './operations/append';
import type * as Compare from './operations/compare';
import type * as Create from './operations/create';
import type * as Delete from './operations/delete';
import type * as Extract from './operations/extract';
import type * as List from './operations/list';
import type { Operation } from './options/settings';
import { TarContext, type WorkOrder } from './stream/tar-context';

const OPERATIONS: Record<Operation, () => (context: TarContext) => void | Promise<void>> = {
  create: () => load<typeof Create>('./operations/create').create,
  append: () => load<typeof Append>('./operations/append').append,
  update: () => load<typeof Append>('./operations/append').update,
  concatenate: () => load<typeof Append>('./operations/append').concatenate,
  extract: () => load<typeof Extract>('./operations/extract').extract,
  list: () => load<typeof List>('./operations/list').list,
  'test-label': () => load<typeof List>('./operations/list').testLabel,
  compare: () => load<typeof Compare>('./operations/compare').compare,
  delete: () => load<typeof Delete>('./operations/delete').deleteMembers,
};

/** Returns the exit status. */
export async function perform(order: WorkOrder): Promise<number> {
  const context = new TarContext(order);
  const loadOperation = OPERATIONS[order.settings.operation ?? 'list'];
  const operation = loadOperation();
  await operation(context);
  return context.reporter.status;
}
