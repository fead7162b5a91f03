// The one table behind both the parser and --help.
import { COMPRESSION, DEVICES, FORMATS, OPERATIONS, VOLUMES } from './archive-options';
import { OLD_FILES, PIPING, RESTORED_ATTRIBUTES, STORED_ATTRIBUTES } from './file-options';
import { INCREMENTAL, NAME_LISTS, PATTERNS, RENAMING, SELECTION } from './name-options';
import type { Option, OptionGroup } from './option';
import { INQUIRIES, REPORTS } from './report-options';

export const OPTION_GROUPS: readonly OptionGroup[] = [
  OPERATIONS,
  DEVICES,
  VOLUMES,
  FORMATS,
  COMPRESSION,
  NAME_LISTS,
  PATTERNS,
  SELECTION,
  INCREMENTAL,
  RENAMING,
  STORED_ATTRIBUTES,
  RESTORED_ATTRIBUTES,
  OLD_FILES,
  PIPING,
  REPORTS,
  INQUIRIES,
];

export const OPTIONS: readonly Option[] = OPTION_GROUPS.flatMap(({ options }) => options);
