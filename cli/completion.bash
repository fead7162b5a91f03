# Completion for reel, reel-tar and reel-rmt, in bash and zsh. Commands and options come from --help.
[[ -n ${ZSH_VERSION:-} ]] && autoload -U +X bashcompinit && bashcompinit

_reel_offer() {
  COMPREPLY=($(compgen -W "$1" -- "${COMP_WORDS[COMP_CWORD]}"))
}

_reel_options() {
  _reel_offer "$("$@" --help 2>/dev/null | grep -oE -- '--[a-z][a-z0-9-]*' | sort -u)"
}

_reel() {
  local index word previous=${COMP_WORDS[COMP_CWORD - 1]} command='' given=0 config=()
  for ((index = 1; index < COMP_CWORD; index++)); do
    word=${COMP_WORDS[index]}
    case $word in
      -c | --config) config=(--config "${COMP_WORDS[index + 1]}") && ((++index)) ;;
      -*) ;;
      *) if [[ $command ]]; then ((++given)); else command=$word; fi ;;
    esac
  done
  _reel_names() { _reel_offer "$(reel "${config[@]}" completion --names "$1" 2>/dev/null)"; }

  COMPREPLY=()
  case $previous in
    -c | --config | --to | --source | --device | --changer | --identity) return ;;
    -l | --level) _reel_offer 'full differential incremental'; return ;;
    --job | --drive | --pool) _reel_names "${previous#--}s"; return ;;
  esac
  if [[ ${COMP_WORDS[COMP_CWORD]} == -* ]]; then
    _reel_options reel ${command:+"$command"}
    return
  fi
  case $command:$given in
    :0) _reel_offer "$(reel --help | sed -n 's/^  reel \([a-z]*\).*/\1/p')" ;;
    backup:0 | copy:0 | restore:0 | verify:0 | ls:0 | runs:0 | check:0 | cancel:0) _reel_names jobs ;;
    drive:0 | label:0 | scan:0) _reel_names drives ;;
    drive:1) _reel_offer "$(reel drive --help | sed -n 's/^\([a-z]*\): .*/\1/p')" ;;
    tapes:0) _reel_offer 'list hold release retire reinstate forget move return evacuate' ;;
    key:0) _reel_offer new ;;
    notify:0) _reel_offer test ;;
    answer:1) _reel_offer 'ready abort' ;;
  esac
}

_reel_program() {
  COMPREPLY=()
  [[ ${COMP_WORDS[COMP_CWORD]} != --* ]] || _reel_options "${COMP_WORDS[0]}"
}

complete -o default -F _reel reel
complete -o default -F _reel_program reel-tar reel-rmt
