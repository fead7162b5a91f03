import { mkdtempSync } from 'node:fs';
import { startSshd } from '../../support/sshd';

let started;

/** One server for the whole boot; it ends with the guest. */
export function labSshd() {
  return (started ??= startSshd(mkdtempSync('/mnt/sshd-')).then((sshd) => (sshd.unref(), sshd)));
}
