import { CHANGING } from './changing';
import { COMPRESSION } from './compression';
import { CREATING } from './creating';
import { DAMAGE } from './damage';
import { EXTRACTING } from './extracting';
import { INCREMENTAL } from './incremental';
import { LISTING } from './listing';
import { NAMES } from './names';
import { SYNTAX } from './syntax';
import { VOLUMES } from './volumes';

export const CASES = {
  creating: CREATING,
  compression: COMPRESSION,
  names: NAMES,
  listing: LISTING,
  extracting: EXTRACTING,
  changing: CHANGING,
  incremental: INCREMENTAL,
  damage: DAMAGE,
  volumes: VOLUMES,
  syntax: SYNTAX,
};
