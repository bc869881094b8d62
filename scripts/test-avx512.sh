#!/usr/bin/env bash
# Runs a package's avx512 subtests in the Bochs emulator, for machines without AVX-512. The guest has no network.
#
# Usage: scripts/test-avx512.sh [FLAG...]
#
#   --cpus LIST        Bochs CPU models (default tigerlake,corei7_skylake_x: with VNNI and without)
#   --package DIR      the Go package, from the repository's root (default ./nn/internal/kernel)
#   --run PATTERN      as for go test (default /avx512)
#   --timeout SECONDS  for each model (default 3600)
#   --linux FILE       the guest's kernel (default: Debian's linux-image-cloud-amd64, downloaded but not installed)
#
# Needs Go and, on amd64 Debian:
#   apt-get install bochs bochs-term bochsbios vgabios busybox-static cpio genisoimage isolinux syslinux-common

# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"

packages=(bochs bochs-term bochsbios vgabios busybox-static cpio genisoimage isolinux syslinux-common)
cpus=tigerlake,corei7_skylake_x package=./nn/internal/kernel run=/avx512 timeout=3600 linux=''

read_flags() {
	while (($#)); do
		case $1 in
		-h | --help) describe && exit ;;
		--cpus | --package | --run | --timeout | --linux) printf -v "${1#--}" %s "${2-}" ;;
		*) misuse "unknown argument $1" ;;
		esac
		[[ -n ${2-} ]] || misuse "$1 needs a value"
		shift 2
	done
	[[ $cpus =~ ^[a-z0-9_]+(,[a-z0-9_]+)*$ ]] || misuse "--cpus is $cpus, not a list of Bochs CPU models"
	[[ $timeout =~ ^[1-9][0-9]*$ ]] || misuse "--timeout is $timeout, not a positive number of seconds"
	[[ -z $linux || -f $linux ]] || misuse "--linux is $linux, which is not a file"
}

check_tools() {
	local name missing=()
	command -v go >/dev/null || fail "Go is not on the PATH"
	command -v dpkg-query >/dev/null || fail "this needs Debian, with the packages ${packages[*]}"
	for name in "${packages[@]}"; do
		[[ $(dpkg-query -Wf '${db:Status-Status}' "$name" 2>/dev/null) == installed ]] || missing+=("$name")
	done
	((${#missing[@]} == 0)) || fail "packages are missing: apt-get install ${missing[*]}"
}

download_linux() {
	local image
	image=$(apt-cache depends linux-image-cloud-amd64 2>/dev/null | awk '/Depends:/ && !seen++ { print $2 }') || true
	[[ -n $image ]] || fail "apt does not know linux-image-cloud-amd64: run apt-get update, or give --linux"
	(cd "$work" && apt-get download "$image" >apt.log 2>&1) ||
		fail "cannot download $image: $(tail -n 1 "$work/apt.log")"
	dpkg -x "$work/$image"_*.deb "$work/linux"
	linux=$(echo "$work"/linux/boot/vmlinuz-*)
}

# build_guest fills the guest's root folder with the tests and an init that runs them.
build_guest() {
	mkdir -p "$work"/root/{proc,tmp}
	CGO_ENABLED=0 GOOS=linux GOARCH=amd64 go -C "$(dirname "$0")/.." test -c -ldflags=-w -o "$work/root/tests" "$package"
	[[ -f $work/root/tests ]] || fail "$package has no tests"
	cp /bin/busybox "$work/root"
	printf %s "$run" >"$work/root/pattern"
	cat >"$work/root/init" <<-'END'
		#!/busybox sh
		/busybox mount -t proc proc /proc
		echo "guest: has" $(/busybox grep -o 'avx512[a-z0-9_]*' /proc/cpuinfo)
		# Where it can, Go's collector scans with GFNI, VBMI and BITALG instructions, and under Bochs 2.7 it then crashes.
		/busybox grep -q avx512_bitalg /proc/cpuinfo && export GOGC=off
		/tests -test.v -test.run "$(/busybox cat /pattern)"
		echo "guest: exit $?"
		/busybox sleep 1 # lets the serial port drain
		/busybox reboot -f
	END
	chmod +x "$work/root/init"
}

build_disc() {
	# The tests need none of the cleared features, whose emulation can upset Linux.
	# reboot=t ends the guest by a triple fault, which stops the emulator.
	local options='console=ttyS0,115200 quiet nokaslr mitigations=off clearcpuid=xsaves,xsavec,pku,fsrm'
	options+=' cryptomgr.notests panic=-1 reboot=t'
	mkdir "$work/disc"
	cp /usr/lib/ISOLINUX/isolinux.bin /usr/lib/syslinux/modules/bios/ldlinux.c32 "$work/disc"
	cp "$linux" "$work/disc/linux"
	(cd "$work/root" && find . | cpio --quiet -o -H newc) >"$work/disc/initrd"
	printf 'default tests\nlabel tests\nkernel linux\nappend initrd=initrd %s\n' "$options" >"$work/disc/isolinux.cfg"
	genisoimage -quiet -b isolinux.bin -no-emul-boot -boot-load-size 4 -boot-info-table -o "$work/disc.iso" "$work/disc"
}

# emulate CPU boots the disc and leaves the guest's output in $work/output.
emulate() {
	local status=0
	cat >"$work/bochsrc" <<-END
		cpu: model=$1, ips=200000000, reset_on_triple_fault=0
		memory: guest=2048, host=2048
		romimage: file=/usr/share/bochs/BIOS-bochs-latest, options=fastboot
		ata0-master: type=cdrom, path="$work/disc.iso", status=inserted
		boot: cdrom
		com1: enabled=1, mode=file, dev="$work/serial"
		display_library: term
		sound: driver=dummy
		speaker: enabled=0
		clock: sync=none
		panic: action=fatal
		error: action=ignore
		log: "$work/bochs.log"
	END
	printf 'continue\nquit\n' >"$work/debugger" # Debian's Bochs starts in its debugger
	: >"$work/serial"
	TERM=vt100 timeout -s KILL "$timeout" bochs -q -f "$work/bochsrc" -rc "$work/debugger" </dev/null &>"$work/screen" &
	emulator=$!
	wait "$emulator" 2>/dev/null || status=$?
	emulator=''
	tr -d '\r' <"$work/serial" >"$work/output"
	grep -av '^=== ' "$work/output" || true
	((status != 137)) || fail "$1: no result within $timeout s"
}

# judge CPU fails unless the tests passed, with avx512 subtests among them and none of those skipped.
judge() {
	local passed vnni=without
	if ! grep -aq '^guest: exit' "$work/output"; then
		grep -aE -A1 'PANIC|exiting with' "$work/screen" >&2 || true
		fail "$1: Bochs stopped before the tests ended"
	fi
	grep -aq '^guest: has.* avx512f' "$work/output" || fail "$1: the guest has no AVX-512"
	grep -aqx 'guest: exit 0' "$work/output" || fail "$1: the tests failed"
	! grep -aq -- '--- SKIP: .*/avx512' "$work/output" || fail "$1: an avx512 subtest was skipped"
	passed=$(grep -ac -- '--- PASS: .*/avx512' "$work/output") || fail "$1: no avx512 subtest ran"
	! grep -aq '^guest: has.* avx512_vnni' "$work/output" || vnni=with
	say "$1 ($vnni VNNI): $passed avx512 subtests passed"
}

clean_up() {
	[[ -z $emulator ]] || kill -KILL -- "-$emulator" 2>/dev/null || true # timeout leads a process group
	rm -rf "$work"
}

read_flags "$@"
check_tools
work=$(mktemp -d) emulator=''
trap clean_up EXIT
build_guest
[[ -n $linux ]] || download_linux
build_disc
for cpu in ${cpus//,/ }; do
	say "booting $cpu"
	emulate "$cpu"
	judge "$cpu"
done
