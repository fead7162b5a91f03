// Labelling the loaded tape. The label that it has is read first, and overwriting it takes typing its name.
import type { IdentifiedDrive } from '../drive-routes.js';
import { post, toast } from './client.js';
import { closeButton, openDialog, openForm, textField, watchSheet } from './dialogs.js';
import { type Child, el, h } from './dom.js';
import { sentence } from './words.js';

const NAME_FIELD = {
  pattern: '[A-Za-z0-9][A-Za-z0-9._\\-]*',
  maxlength: 64,
  title: 'Letters, digits, dots, dashes and underscores',
  autofocus: true,
};

function askForName({ drive, holds, erase, needed }: IdentifiedDrive, pools: string[]): void {
  const loss = `All that is on it will be lost.${needed ? ` It is ${needed}.` : ''}`;
  const fields = (): Child => [
    erase !== null && el('p.cause', loss),
    textField('New name', 'name', NAME_FIELD),
    el(
      'label.field',
      el('span', 'Pool'),
      h(
        'select',
        { name: 'pool' },
        pools.map((pool) => el('option', pool)),
      ),
    ),
    erase !== null && textField(`To overwrite it, type ${erase}`, 'erase', {}),
  ];
  openForm({
    title: `Label the tape in ${drive}`,
    detail: `The drive holds ${holds}.`,
    fields,
    yes: erase === null ? 'Label it' : 'Erase and label it',
    tone: erase === null ? 'primary' : 'danger',
    isReady: (values) => erase === null || values.erase === erase,
    send: async (values) => {
      await post(`/drives/${drive}/label`, values);
      toast(`The tape in ${drive} is now ${values.name}.`);
    },
  });
}

export async function openLabelling(drive: string, pools: string[]): Promise<void> {
  const tell = (message: () => Child): void =>
    openDialog(() => ({ title: `Label the tape in ${drive}`, body: message(), buttons: closeButton('Go back') }));
  tell(() => h('p.quiet', { role: 'status' }, 'Reading its label…'));
  const isStillOpen = watchSheet();
  const found = await post<IdentifiedDrive>(`/drives/${drive}/identify`).catch((error: Error) => error);
  if (!isStillOpen()) return;
  if (found instanceof Error) tell(() => el('p.cause', sentence(found.message)));
  else if (!found.loaded) tell(() => el('p', 'The drive holds no tape. Load one first.'));
  else askForName(found, pools);
}
