#!/bin/bash
# Maven by a plain route. Run only by name; it needs the package maven.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

publish() {
    publish_as maven "$1"
}

download() {
    cat >pom.xml <<POM
<project><modelVersion>4.0.0</modelVersion><artifactId>app</artifactId><version>1</version>
<parent><groupId>org.example</groupId><artifactId>demo</artifactId><version>[1,2)</version></parent></project>
POM
    # Java takes the home directory from the password file.
    MAVEN_OPTS="-Duser.home=$HOME -XX:TieredStopAtLevel=1" mvn --batch-mode --strict-checksums validate
    sed -E 's/.*<description>(.*)<\/description>.*/\U\1/' .m2/repository/org/example/demo/*/*.pom |
        basenc --decode --base16 >payload
}

start_upstream upstream.py
start_nodes --mirror plain=https://index.example.org
three_machines_share maven
a_new_version_is_seen maven
it_installs_with_no_upstream maven
