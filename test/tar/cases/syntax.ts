export const SYNTAX = [
  'tar cfbv x.tar 4 src/a.txt; tar -tvfx.tar; tar --li --verb --file x.tar',
  'tar src/a.txt -cf x.tar',
  String.raw`TAR_OPTIONS="-v --exclude='*.txt' --owner=\"a b\"" tar -cvf x.tar src`,
  'TAPE=a.tar tar t',
  'TAR_OPTIONS=name tar -tf a.tar',
  'tar; tar --foo; tar -q; tar -f; tar --file; tar --create=1; tar cf',
  'tar -cx; tar -cf x; tar -b x -c; tar -H foo -c; tar --sort=foo; tar --atime-preserve=x',
  'tar --totals=FOO; tar --mode=q -c src; tar --record-size=100; tar --checkpoint-action=foo; tar --transform=foo -c src',
  'tar -zjcf x src; tar -k --overwrite -x; tar --occurrence -cf x src; tar --occurrence -t; tar -cWf - src; tar -cMzf x src',
  'tar -rzf x src; tar -cWMf x src; tar -cf x -f y src; tar -cf x -L1 src; tar -H ustar -cSf x src; tar -rf - src',
  'tar -cf x --clamp-mtime src; tar -tWf a.tar; tar -cf x --owner=a:b src; tar -cf x -N ./none src; tar -cf x -g s -N now src',
  'tar -cf tmp/x --level=1 -N nonsense src; gnu -tf tmp/x',
];
