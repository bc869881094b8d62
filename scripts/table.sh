#!/usr/bin/env bash
# Trains ResNet8, ResNet20 and zonet on CIFAR-10 and CIFAR-100 with --preset deep, every layer from random weights, and
# prints their accuracies beside the paper's.

# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"

# MODEL DATASET[-SUFFIX] PAPER'S-ACCURACY EPOCHS FLAG...
readonly cells=(
	'resnet8 cifar10 76.3 8'
	'resnet8 cifar100 35.2 4'
	'resnet20 cifar10-short 83.7 4'
	'resnet20 cifar10 83.7 24'
	'resnet20 cifar100 48.8 9'
	'zonet cifar10 - 22 --width 2'
	'zonet cifar100 - 16 --width 1.5'
	'convnet cifar10 - 20 --width 1.5'
	'convnet cifar100 - 5'
)

cifar10='' cifar100='' only='' epochs=1 out=''
train_flags=(--evaluations 1)

names() { printf '%s\n' "${cells[@]}" | awk '{ printf "%s%s-%s", (NR > 1 ? "," : ""), $1, $2 }'; }

usage() {
	describe
	cat <<EOF

Usage: scripts/table.sh [FLAG...]

  --cifar10 PATH    where CIFAR-10 is, in any format of zosah train (default: download it)
  --cifar100 PATH   the same for CIFAR-100
  --full            give each run its full length; that takes hours
  --epochs N        instead: give every run N epochs (default $epochs)
  --only A,B,...    of $(names)
  --out DIR         (default runs/table-full or runs/table-N-epochs)

Any other flag goes to zosah train. Run the same command again to go on after a stop.
EOF
}

read_flags() {
	local name
	while (($#)); do
		case ${1%%=*} in
		-h | --help) usage && exit ;;
		--full) epochs='' ;;
		--data) misuse "give --cifar10 and --cifar100, not --data" ;;
		--model | --preset | --steps | --queries | --time | --resume) misuse "the script sets ${1%%=*} itself" ;;
		--cifar10 | --cifar100 | --only | --epochs | --out)
			take_option "$@"
			[[ $1 == *=* ]] || shift
			;;
		*) train_flags+=("$1") ;;
		esac
		shift
	done
	for name in ${only//,/ }; do
		[[ ,$(names), == *,"$name",* ]] || misuse "--only has '$name', but the runs are $(names)"
	done
}

# run_cell takes a cell's fields, trains, and prints a row of the table.
run_cell() {
	local dir=$out/$1-$2 images=${2%-*} path=$cifar10 length=${epochs:-$4} held_out
	local data=(--dataset "$images")
	[[ -z $only || ,$only, == *,"$1-$2",* ]] || return 0
	# These run only by name: convnet, and a short run that would repeat another.
	[[ -n $only || $1 != convnet && (-z $epochs || $2 == "$images") ]] || return 0
	[[ $images == cifar10 ]] || path=$cifar100
	[[ -z $path ]] || data=(--data "$path")
	say "$1 on $images"
	zosah train "${data[@]}" --model "$1" --preset deep --epochs "$length" "${@:5}" "${train_flags[@]}" --out "$dir" --resume >&2
	held_out=$(summary_value "$dir" validation_accuracy)
	LC_ALL=C awk -v run="$1${5:+ ${*:5}} | $images | $length" -v paper="${3#-}" -v seconds="$(summary_value "$dir" seconds)" \
		-v queries="$(summary_value "$dir" queries)" -v train="$(summary_value "$dir" train_accuracy)" \
		-v held_out="${held_out:-$(summary_value "$dir" test_accuracy)}" \
		'BEGIN { printf "| %s | %.1f | %.0fM | %.1f | %.1f | %s |\n", run, seconds / 60, queries / 1e6, train, held_out, paper }'
}

read_flags "$@"
out=${out:-runs/table-$(if [[ -n $epochs ]]; then echo "$epochs-epochs"; else echo full; fi)}
[[ $out != -* ]] || out=./$out
find_zosah
table="| model | images | epochs | minutes | queries | train, % | held out, % | the paper's ZO-SAH, % |
| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: |"
for cell in "${cells[@]}"; do
	read -r -a fields <<<"$cell"
	row=$(set -e && run_cell "${fields[@]}")
	table+=${row:+$'\n'$row}
done
echo "$table"
