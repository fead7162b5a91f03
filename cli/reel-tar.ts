#!/usr/bin/env node
import '../base/quick-start';
import './early-tar-thread';
import { basename } from 'node:path';
import { rawArguments } from '../base/arguments';
import { bytesOf } from '../base/bytes';
import { runTar } from '../tar/main';

// Like GNU tar, it signs diagnostics with the name it was called by, so a link named `tar` keeps scripts matching.
const program = bytesOf(basename(process.argv[1] ?? 'reel-tar', '.js'));

runTar(program, rawArguments()).then(
  (status) => process.exit(status),
  (error: unknown) => {
    console.error(error);
    process.exit(2);
  },
);
