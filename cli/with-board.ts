import { Board } from '../daemon/operator/board';
import type { Session } from './session';

export async function withBoard<T>(session: Session, work: (board: Board) => Promise<T> | T): Promise<T> {
  const board = new Board(session.catalog.stateDir);
  try {
    return await work(board);
  } finally {
    board.close();
  }
}
