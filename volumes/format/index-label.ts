// An encrypted index names its run in its age header, so that a machine with no key knows what the tape file is.
import { AGE_MAGIC, type HeaderNote, isAgeFile } from '../codec/age';
import { type IndexLabel, jsonText, parseJson } from './documents';

const STANZA_TYPE = 'reel-index';
const STANZA = new RegExp(`^-> ${STANZA_TYPE}\\n([A-Za-z0-9+/\\n]*)-> `);

export function indexLabelNote(label: IndexLabel): HeaderNote {
  return { words: [STANZA_TYPE], body: Buffer.from(jsonText('index-label', label)) };
}

export function startsEncryptedIndex(start: Buffer): boolean {
  return isAgeFile(start) && start.indexOf(`-> ${STANZA_TYPE}\n`) === AGE_MAGIC.length;
}

/** Gives nothing if the label is damaged, or goes on beyond these bytes. */
export function parseIndexLabel(start: Buffer): IndexLabel | undefined {
  const body = STANZA.exec(start.toString('latin1', AGE_MAGIC.length))?.[1];
  return body === undefined ? undefined : parseJson('index-label', Buffer.from(body, 'base64'));
}
