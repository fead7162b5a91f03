/** For every command that reads tapes. `CommandContext.keyring` picks it up. */
export const IDENTITY_OPTION = {
  type: 'string',
  requiresArg: true,
  describe: 'A key file for encrypted runs; may be given several times',
} as const;
