import { mustRun } from './shell';

/** The folder that every comparison starts from. All its times are old, so that new ones stand out. */
export function plantFixture(folder: string): void {
  mustRun(
    folder,
    String.raw`mkdir -p src/{sub/deep,empty} out tmp odd kinds tagged/{cache,marked,.git} old/src/sub
    echo alpha >src/a.txt; echo beta >src/B.TXT; seq 9000 >src/sub/big; echo gamma >src/sub/deep/c.txt; echo o >src/sub/x.o
    ln src/a.txt src/sub/hard; ln -s a.txt src/link; chmod 666 src/B.TXT; chmod 750 src/sub/deep; chown 1:2 src/sub/x.o
    (cd odd; touch 'a b' "it's" $'new\nline' é $'\xff' 'back\slash' 'q"' c:d '#h' x=y '*' 'tab\t' $'tab\t' -- -dash)
    (cd kinds; mkfifo fifo; mknod char c 1 3; mknod block b 259 70000; ln -s /etc/passwd abs; ln -s ../src up
     mkdir sticky $(printf 'd%.0s' {1..90}); chmod 1777 sticky; echo s >setuid; chmod 6755 setuid
     echo long >ddd$(printf 'd%.0s' {1..87})/$(printf 'f%.0s' {1..60}); echo 100 >$(printf 'n%.0s' {1..94}))
    truncate -s 1M sparse; for at in 1 2 3 4 5 6; do echo $at | dd of=sparse bs=1 seek=$((at * 70000)) conv=notrunc status=none; done
    echo x >attrs; setfattr -n user.one -v 1 attrs; setfattr -n user.two -v 22 attrs; setfattr -n trusted.t -v t attrs
    echo x >acl; setfacl -m u:nobody:r acl
    echo 'Signature: 8a477f597d28d172789f06886806bc55' >tagged/cache/CACHEDIR.TAG
    touch tagged/{cache/junk,marked/{SKIP,junk,keep},.git/HEAD,file,file~,.#lock,junk}; echo junk >tagged/.gitignore
    echo mine >old/src/a.txt; echo mine >old/src/B.TXT; echo extra >old/src/extra; ln old/src/a.txt old/twin; chmod 700 old/src/sub
    find . -exec touch -h -d '2010-05-06 07:08:09.5Z' {} +
    touch -d 2015-01-01 src/B.TXT src/sub/big; touch -d 2012-01-01 old/src/a.txt
    gnu --sort=name -cf a.tar src; gnu --sort=name -cf odd.tar odd; gnu --sort=name -cf kinds.tar kinds; gnu -czf a.tgz src
    gnu --sort=name --posix -cf a.pax src; gnu -cf labelled.tar -V 'night 7' src/a.txt; gnu -cf inc.tar -g tmp/snar src
    gnu --xattrs --acls -cf attrs.pax attrs acl
    cp a.tar twice.tar; echo second >tmp/a.txt; touch -d 2011-01-01 tmp/a.txt; gnu -rf twice.tar --transform s/tmp/src/ tmp/a.txt
    rm tmp/*; touch -d 2010-01-01 *.tar *.tgz *.pax`,
  );
}
