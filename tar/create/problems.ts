// The walk's problems, in tar's words and with tar's exit statuses.
import { hasVanished, type Problem } from '../../archive/create/problem';
import type { ByteString } from '../../base/bytes';
import { reasonOf } from '../../posix/libc';
import { STATUS } from '../report/reporter';
import type { TarContext } from '../stream/tar-context';

/** `origin` says whether the file was asked for by name or found in a directory. */
export function reportProblem({ reporter, settings }: TarContext, problem: Problem, origin: 'named' | 'found'): void {
  const about = (text: ByteString): ByteString => reporter.about(problem.path, text);
  const failedRead = (text: ByteString): void =>
    settings.ignoreFailedRead ? reporter.warn('failed-read', about(`Warning: ${text}`)) : reporter.error(about(text));
  switch (problem.kind) {
    case 'unreadable':
      if (origin === 'named' || !hasVanished(problem)) {
        return failedRead(`Cannot ${problem.action}: ${reasonOf(problem.error)}`);
      }
      reporter.warn('file-removed', about('File removed before we read it'));
      return reporter.raise(STATUS.differs);
    case 'attributes':
      return reporter.warn('failed-read', about(`Warning: Cannot llistxattr: ${reasonOf(problem.error)}`));
    case 'read-error':
      return failedRead(`Read error at byte ${problem.offset}: ${reasonOf(problem.error)}`);
    case 'shrank':
      reporter.warn(
        'file-shrank',
        about(`File shrank by ${problem.missing} byte${problem.missing === 1 ? '' : 's'}; padding with zeros`),
      );
      return reporter.raise(settings.ignoreFailedRead ? STATUS.done : STATUS.differs);
    case 'changed':
      reporter.warn('file-changed', about('file changed as we read it'));
      return reporter.raise(settings.ignoreFailedRead ? STATUS.done : STATUS.differs);
    case 'socket':
      return reporter.warn('file-ignored', about('socket ignored'));
    case 'loop':
      return failedRead('Cannot stat: Too many levels of symbolic links');
    case 'unrepresentable':
      return reporter.error(problem.reason.startsWith('value ') ? problem.reason : about(problem.reason));
  }
}
