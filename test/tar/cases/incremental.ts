export const INCREMENTAL = [
  'mkdir -p tmp/{p,q}/n; touch tmp/p/n/a tmp/q/n/b; tar -cGf tmp/x -C tmp/p n -C ../q n; gnu -tf tmp/x | sort',
  'tar -cvg tmp/s -f tmp/x src ./src/sub; tar -cvg tmp/t -f tmp/x ./src/empty src/empty',
  'tar -cvg tmp/s -f tmp/x absent src/sub src/a.txt; tar -cg tmp/t -f tmp/x «--no-recursion» src; gnu -tf tmp/x',
  'mkdir tmp/{a,d}; touch tmp/d/f; sleep .05; tar -cg tmp/s -f tmp/0 tmp/{a,d}; mv tmp/{d,z}; tar -cvg tmp/s -f tmp/1 tmp/{a,z}',
  'mkdir -p tmp/d/e; tar -cvg tmp/s.sqlite -f tmp/0 tmp/d; mkdir tmp/d/n; mv tmp/d/{e,f}; tar -cvg tmp/s.sqlite -f tmp/1 tmp/d',
  'tar -cf tmp/x «-g tmp/s» --exclude=absent --exclude=a.txt absent src/a.txt src/B.TXT',
  'tar -cGf tmp/x --exclude=absent «--ignore-failed-read» src/a.txt/absent src/B.TXT',
  'mkdir -p tmp/d/e; touch tmp/d/e/f; sleep .05; tar -cg tmp/s -f tmp/0 --no-recursion tmp/d{,/e}; mv tmp/d/{e,z}; tar -cvg tmp/s -f tmp/1 --no-recursion tmp/d; for n in 0 1; do gnu -xGf tmp/$n -C tmp; done; ls tmp/tmp/d/z',
  'mkdir -p tmp/d/e/g; touch tmp/d/e/g/f; cd tmp; sleep .05; tar -cg s -f 0 --no-recursion ./d d/e d/e/g; mv d/{e,z}; tar -cvg s -f 1 --no-recursion ./d; for n in 0 1; do gnu -xGf $n -C ../out; done; find ../out -type f; rm -r ../out/d',
];
